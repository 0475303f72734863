import { cpSync, existsSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { PYTHON } from '../python/python.js';
import { ROOT } from '../support/cli.js';
import { expectExactRecording } from '../support/containers.js';
import { expectAlignedGroup, recordGroupArgs, RIG } from '../support/groups.js';
import { scratch } from '../support/scratch.js';
import { filesIn, readLedger } from '../support/sessions.js';
import { copyWorkingTree, succeed } from './working-tree.js';

/** In the environment, so that they also reach the npm that npm starts to build a git dependency. */
const QUICK_NPM = { npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_fund: 'false' };
const INSTALL_MS = 600_000;

const PYTHON_STEP = `import framewell
@framewell.step
def own(frame):
    return {"size": frame.data.size, "installed": int("node_modules" in framewell.__file__)}
`;

/** Installs into an empty project. The installed command records a group into mov, with a Python step, and verifies it. */
async function installAndRecord(...what) {
  const project = scratch();
  const run = (command, ...args) =>
    succeed(project, command, args, { ...QUICK_NPM, XDG_STATE_HOME: project });
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  await run('npm', 'install', ...what);

  const framewell = join(project, 'node_modules/.bin/framewell');
  const rig = { ...RIG, format: 'mov', channels: [{ name: 'left' }, { name: 'right' }] };
  writeFileSync(join(project, 'steps.py'), PYTHON_STEP);
  const step = ['--python', PYTHON, '--step-module', 'steps.py', '--step', 'custom=own'];
  await run(framewell, ...recordGroupArgs({ dir: project }, 'run', rig, '--frames', 10, ...step));
  const folder = join(project, 'recordings/run');
  expect(expectAlignedGroup(folder).group.state).toBe('completed');
  for (const { name } of rig.channels) {
    expect(await expectExactRecording(join(folder, name))).toMatchObject({
      session: { counts: { saved: 10, dropped: 0 } },
      files: ['frames.mov'],
    });
    expect(readLedger(join(folder, name)).map(({ values }) => values)).toEqual(
      Array(10).fill({ 'own.size': 32 * 24, 'own.installed': 1 }),
    );
  }
  expect((await run(framewell, 'verify', folder, '--json')).json).toMatchObject({ ok: true });

  const shipped = filesIn(join(project, 'node_modules/framewell')).filter(
    (path) => !/^node_modules/.test(path),
  );
  const assets = ['libs/imaging/kernels.wasm', 'console/index.html', 'console/main.js', 'console/main.css'];
  expect(shipped).toEqual(expect.arrayContaining(assets.map((path) => `dist/${path}`)));
  expect(shipped.filter((path) => /\.test\.|\.map$|tsbuildinfo|^(apps|libs|test)\//.test(path))).toEqual([]);
  return { project, run };
}

describe('the package', { timeout: INSTALL_MS }, () => {
  it('installs from its tarball with no script run, records a group, and gives a typed API', async () => {
    const tree = copyWorkingTree();
    // The git URL's test builds from nothing. This one saves the time.
    cpSync(join(ROOT, 'dist'), join(tree, 'dist'), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules'), join(tree, 'node_modules'));
    const { json } = await succeed(tree, 'npm', ['pack', '--json', '--ignore-scripts']);
    const tarball = join(tree, Object.values(json)[0].filename);
    const { project, run } = await installAndRecord('--ignore-scripts', tarball, '@types/node@20');
    expect(existsSync(join(project, 'node_modules/assemblyscript'))).toBe(false);

    cpSync(join(import.meta.dirname, 'consumer'), project, { recursive: true });
    const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
    const flags = '--strict --module nodenext --lib es2023 --skipDefaultLibCheck'.split(' ');
    await run(process.execPath, tsc, ...flags, 'main.ts');
    expect((await run(process.execPath, 'main.js')).json).toEqual({
      state: 'completed',
      sizes: Array(5).fill(64 * 48),
      verified: true,
      refused: true,
    });
  });

  it('installs from a git URL, and records a group', async () => {
    const tree = copyWorkingTree();
    const config = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
    const git = (...args) => succeed(tree, 'git', [...config.flatMap((line) => ['-c', line]), ...args]);
    await git('init');
    await git('add', '--all');
    await git('commit', '--message', 'The working tree');
    await installAndRecord(`git+${pathToFileURL(tree)}`);
  });
});

import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { succeed } from '../package/working-tree.js';
import { BIN, ROOT, start, workspace } from '../support/cli.js';
import { readSession } from '../support/sessions.js';
import { PYTHON, PYTHONPATH } from './python.js';

const PAGE = readFileSync(join(ROOT, 'docs/python.md'), 'utf8');

test('the samples of "Framewell from Python" run in their order, and print what their comments say', async () => {
  const work = workspace();
  mkdirSync(join(work.dir, 'bin'));
  symlinkSync(BIN, join(work.dir, 'bin/framewell'));
  const PATH = [join(work.dir, 'bin'), process.env.PATH].join(delimiter);
  const env = { ...work.env, PATH, FRAMEWELL_PYTHON: PYTHON, FRAMEWELL_PORT: '0', FRAMEWELL_PROCESSORS: '1' };
  let url, server;
  const printed = [];
  for (const [, language, text] of PAGE.matchAll(/^```(python|sh)\n(.*?)^```/gms)) {
    if (language === 'python') {
      writeFileSync(join(work.dir, /^# (.*)/.exec(text)[1]), text.replace('http://127.0.0.1:7600', url));
    } else if (text.startsWith('framewell serve')) {
      server = start('sh', ['-c', `exec ${text}`], { cwd: work.dir, env });
      await expect.poll(() => server.stdout || server.stderr).toMatch(/listening on http:\S+\s/);
      [url] = /http:\S+/.exec(server.stdout);
    } else if (text.startsWith('python3')) {
      const [, script, comment] = /^python3 (\S+) +# (.*)/.exec(text);
      const { stdout } = await succeed(work.dir, PYTHON, [script], { PYTHONPATH });
      printed.push(stdout);
      expect(stdout).toBe(`${comment}\n`);
    } else await succeed(work.dir, 'sh', ['-ec', text], env);
  }
  server.kill('SIGTERM');
  expect([(await server.exited).status, printed.length]).toEqual([0, 2]);

  const read = (name) => readSession(work.session(name));
  expect(read('first').counts).toMatchObject({ saved: 20, dropped: 0 });
  expect(read('centring').marks).toMatchObject([{ label: 'centred' }]);
  expect(read('centring').controlChanges.length).toBeGreaterThan(0);
});

// Steps in their child processes, driven through a pipeline.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { Findings, loadCustomSteps } from '#imaging';
import { createSpokenLog, UsageError } from '#support';
import { arena, expectSame, frameOf, paint, place, plan, readPng } from '../../libs/imaging/test/support.js';
import { PYTHON } from '../python/python.js';
import { ROOT } from '../support/cli.js';
import { scratch } from '../support/scratch.js';

const picture = (index, pixelFormat = 'Mono8') => paint(pixelFormat, 6, 4, (x, y) => index + x + 6 * y);
const sumOf = (index) => picture(index).samples.reduce((a, b) => a + b);
const isAlive = (pid) => {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
};

async function load(path, atEnd = onTestFinished, settings = {}) {
  const said = [];
  const log = createSpokenLog('error', (message) => said.push(message));
  const customSteps = await loadCustomSteps([path], { python: PYTHON, log, ...settings });
  atEnd(() => customSteps.close());
  /** Gives the way to put a frame through these steps. */
  async function through(steps, { pixelFormat, ...recipe } = {}) {
    const pipeline = await plan(frameOf(picture(0, pixelFormat), 2).geometry, {
      steps,
      customSteps,
      ...recipe,
    });
    return async (index, reasonToSkip = () => undefined) => {
      const findings = new Findings();
      const frame = { index, time: 12.5, channel: 3, extras: { z: 1.5 } };
      arena.reset();
      const payload = place(frameOf(picture(index, pixelFormat), 2).payload);
      const run = { frame, findings, patienceMs: 60_000, reasonToSkip, waitedMs: 0 };
      return {
        file: Buffer.from(await pipeline.encode(payload, arena, undefined, run)),
        ...findings.analysis,
      };
    };
  }
  return { customSteps, said, through };
}

const MODULES = {
  Python: join(ROOT, 'test/analysis/steps.py'),
  JavaScript: join(ROOT, 'test/analysis/steps.js'),
};
const hosts = {
  Python: await load(MODULES.Python, afterAll),
  JavaScript: await load(MODULES.JavaScript, afterAll),
};

describe.each(['Python', 'JavaScript'])('a step in %s', (language) => {
  const { through, said } = hosts[language];
  const only = (name, rows) => (language === name ? rows : []);

  test('is told of its frame, keeps odd numbers, and prints to the log', async () => {
    const { values } = await (await through(['custom=facts,gain:2'], { pixelFormat: 'Mono12' }))(7);
    expect(values).toMatchObject({
      'facts.shape': [4, 6],
      'facts.size': 2,
      'facts.frame': [7, 12.5, 3, 1.5, 2],
      'facts.odd': ['NaN', 'Infinity', '-Infinity', '18446744073709551615', 0.5],
      ...(language === 'Python' && { 'facts.writable': 0 }),
    });
    await expect.poll(() => said.join('\n')).toMatch(/steps\.\w+: a print from 7/);
  });

  test('may have nothing for a value, and name one in any alphabet', async () => {
    const { values } = await (await through(['custom=gaps']))(0);
    expect(values).toEqual({ 'gaps.list': [1, 'NaN'], 'gaps.größe': 2 });
  });

  test.each([
    ['faulty', 'throw', /^faulty: \w+Error: .*\n[^]*steps\.(py|js)/],
    ['stuck', 'spin', /took more than 0.5 s/],
    ['stuck', 'sleep', /took more than 0.5 s/],
    ['faulty', 'exit', /process ended \(status 3\)/],
    ['faulty', 'segfault', /process ended \(SIGSEGV\)/],
    ['faulty', 'text', /'fine' holds 'seven'/],
    ['faulty', 'nested', /flat lists/],
    ['faulty', 'many', /more than 4096 numbers/],
    ['faulty', 'name', /the name "faulty.a\/b" must be/],
    ['faulty', 'array', /it returned/],
    ...only('Python', [['faulty', 'quit', /SystemExit: 3/]]),
  ])('%s that does "%s" costs only its own values of that frame', async (name, how, error) => {
    const run = await through([`custom=${name},how:${how},at:1`, 'custom=total']);
    const spoiled = await run(1);
    expect(spoiled.analysisError).toMatch(error);
    expect(spoiled.values).toEqual({
      'total.sum': sumOf(1),
      'total.index': 1,
      'total.pid': expect.any(Number),
    });
    expectSame(readPng(spoiled.file), picture(1));
    expect((await run(2)).values).toMatchObject({
      'total.sum': sumOf(2),
      ...(name === 'faulty' && { 'faulty.fine': 2 }),
    });
  });

  test.each(['stdin', 'stdout', ...only('Python', ['fork', 'pool'])])('may use %s', async (how) => {
    const run = await through([`custom=faulty,how:${how}`, 'custom=total']);
    for (const index of [1, 2, 3])
      expect((await run(index)).values).toMatchObject({ 'faulty.fine': index, 'total.sum': sumOf(index) });
  });

  test('that leaks gets a new process, and loses no value', async () => {
    const run = await through(['custom=faulty,how:leak,at:1']);
    const [first, leaking, next] = [await run(0), await run(1), await run(2)].map(
      ({ values }) => values['faulty.pid'],
    );
    expect(leaking).toBe(first);
    expect(next).not.toBe(first);
  });

  test('that hangs on every frame is left out', async () => {
    const run = await through(['custom=stuck,how:sleep']);
    await run(0);
    await run(1);
    expect((await run(2)).analysisError).toMatch(/left out for .*took more than/);
  });

  test('is not waited for by a frame in a hurry', async () => {
    const run = await (await load(MODULES[language])).through(['custom=faulty,how:sleep,at:1']);
    await run(0);
    let reason;
    const hanging = run(1, () => reason);
    setTimeout(() => (reason = 'the spill is full'), 50);
    expect(await hanging).toEqual({ file: expect.anything(), analysisSkipped: 'the spill is full' });
  });

  test('gets its pixels through a pipe where there is no shared memory, and ends with its modules', async () => {
    vi.stubEnv('FRAMEWELL_SHM_DIR', join(scratch(), 'absent'));
    onTestFinished(() => void vi.unstubAllEnvs());
    const { through, customSteps } = await load(MODULES[language]);
    const { values } = await (await through(['custom=total'], { format: 'bin' }))(5);
    expect(values['total.sum']).toBe(sumOf(5));
    customSteps.close();
    await expect.poll(() => isAlive(values['total.pid'])).toBe(false);
  });
});

test('a JavaScript step measures its input, and then changes it, also in a hurry', async () => {
  const run = await hosts.JavaScript.through(['custom=stamp']);
  expect((await run(9)).values).toEqual({ 'stamp.first': 9 });
  const hurried = await run(9, () => 'hurry');
  expect(hurried.analysisSkipped).toBe('hurry');
  expectSame(
    readPng(hurried.file),
    paint('Mono8', 6, 4, () => 9),
  );
});

describe('a Python step', () => {
  const { through } = hosts.Python;
  const inverted = (index) => paint('Mono8', 6, 4, (x, y) => 255 - (index + x + 6 * y));

  test('that is a class is made once', async () => {
    const run = await through(['custom=model,gain:4']);
    await run(0);
    expect((await run(1)).values).toEqual({ 'model.made': 1, 'model.gain': 4 });
  });

  test('may return what NumPy takes for numbers, and a masked one is NaN', async () => {
    expect((await (await through(['custom=kinds']))(0)).values).toEqual({
      'kinds.mean': 'NaN',
      'kinds.list': ['NaN', 5],
      'kinds.series': [1.5, 2],
      'kinds.7': 0.5,
    });
  });

  test('takes options as Python spells them, where the default tells the type', async () => {
    const { values } = await (await through(['custom=typed,flag:False,sigma:1e-3']))(0);
    expect(values).toEqual({ 'typed.flag': 0, 'typed.sigma': 0.002 });
  });

  test('that began by measuring does not fail frames after it has once returned an image', async () => {
    const run = await through(['custom=wavering']);
    await run(0);
    await run(1);
    expect((await run(2)).analysisError).toMatch(/IndexError/);
  });

  test('may lie in a module that is named like one of Python', async () => {
    const path = join(scratch(), 'colorsys.py');
    const step = 'lambda frame: {"rgb": colorsys.hsv_to_rgb(0, 0, 1)}';
    writeFileSync(path, `import colorsys, framewell\nmine = framewell.step(name="mine")(${step})`);
    const run = await (await load(path)).through(['custom=mine']);
    expect((await run(0)).values).toEqual({ 'mine.rgb': [1, 1, 1] });
  });

  test('that returns images is never skipped, and its failure fails the frame', async () => {
    const run = await through(['custom=invert,at:2']);
    const { file, values } = await run(1, () => 'hurry');
    expectSame(readPng(file), inverted(1));
    expect(values).toEqual({ 'invert.first': 1 });
    await expect(run(2)).rejects.toThrow(/invert failed: ValueError: this frame is cursed/);
  });

  test('may announce another shape and type', async () => {
    const { file } = await (await through(['custom=left']))(1);
    expectSame(
      readPng(file),
      paint('Mono16', 3, 4, (x, y) => 256 * (1 + x + 6 * y)),
    );
  });

  test.each([
    ['custom=model', {}, /missing a required argument: 'gain'/],
    ['custom=total,gain:2', {}, /unexpected keyword argument 'gain'/],
    ['custom=typed,flag:no', {}, /flag takes true or false, and not 'no'/],
    ['custom=left', { format: 'bin' }, /no steps that change pixels/],
    ['custom=absent', {}, /no custom step absent \(loaded: total, /],
  ])('%s is refused before capture', async (step, recipe, message) => {
    await expect(through([step], recipe)).rejects.toThrow(message);
  });

  test.each([
    ['import absent_module', /ModuleNotFoundError: No module named 'absent_module'/],
    ['def broken(:', /SyntaxError/],
    ['def total(frame): pass', /no step. Mark a function/],
    ['import os; os._exit(4)', /process ended \(status 4\)/],
  ])('is not loaded from `%s`', async (code, message) => {
    const path = join(scratch(), 'mine.py');
    writeFileSync(path, code);
    const checking = (await load(path)).customSteps.check();
    await expect(checking).rejects.toThrow(UsageError);
    await expect(checking).rejects.toThrow(message);
  });

  test('is taken on trust without Python, if it runs elsewhere', async () => {
    const python = join(scratch(), 'absent');
    const here = await load(MODULES.Python, onTestFinished, { python });
    await expect(here.through(['custom=total'])).rejects.toThrow(/Python was not found as .*--python/);
    const { customSteps } = await load(MODULES.Python, onTestFinished, { python, elsewhere: true });
    const pipeline = await plan(frameOf(picture(0)).geometry, { steps: ['custom=total'], customSteps });
    expect(pipeline).toMatchObject({ measures: true, output: { width: 6, height: 4 } });
  });
});

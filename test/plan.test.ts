import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { sampleSource } from '../apps/cli/src/plan/sample-source.js';
import { workspace } from './support/cli.js';
import { scratch } from './support/scratch.js';

const SMALL = ['--size', '64x48', '--pixel-format', 'Mono8', '--processors', 1];

describe('framewell plan', () => {
  it('measures a file through the real steps, and finds that a slow one cannot keep up', async () => {
    const { dir, run } = workspace();
    writeFileSync(join(dir, 'clip.raw'), Buffer.alloc(2 * 64 * 48, 7));
    writeFileSync(
      join(dir, 'slow.mjs'),
      `const never = new Int32Array(new SharedArrayBuffer(4));
       export default { name: 'slow', apply: (image) => (Atomics.wait(never, 0, 0, 50), image) };`,
    );
    const { status, json, stderr } = await run([
      ...['plan', '--source', 'clip.raw', ...SMALL, '--fps', 500, '--duration', '10s', '--sample', '3s'],
      ...['--step-module', 'slow.mjs', '--step', 'custom=slow', '--spill-limit', '8192000', '--json'],
    ]);

    expect(status, stderr).toBe(0);
    expect(json).toMatchObject({
      holds: false,
      measured: { source: 'clip.raw', processors: 1 },
      calculated: {
        keepsUp: false,
        fits: true,
        space: { neededBytes: 5000 * 4096 },
        outage: { spillSeconds: 2 },
      },
    });
    // The step allows 20 a second. The bound only shows that it ran: the benchmark checks the accuracy.
    expect(json.maxFramesPerSecond).toBeLessThan(100);
    expect(json.measured.holdMs.least).toBeGreaterThanOrEqual(50);
    expect(stderr).toMatch(/does not keep up with 64x48 Mono8 as png at 500 frames\/s/);
    expect(readdirSync(dir).sort()).toEqual(['clip.raw', 'slow.mjs']);
  });

  it('says in words that a light load holds, with the simulator in place of a driver', async () => {
    const { dir, run } = workspace();
    writeFileSync(join(dir, 'camera.mjs'), 'throw new Error("The camera was opened.");');
    const source = ['--source', 'driver:./camera.mjs', ...SMALL, '--fps', 1];
    const { status, stdout, stderr } = await run(['plan', ...source, '--sample', '500ms']);

    expect(status, stderr).toBe(0);
    expect(stdout).toMatch(/^This machine keeps up.*Measured over.*Calculated for 1 frames.*simulator/s);
    expect(readdirSync(dir)).toEqual(['camera.mjs']);
  });

  it.each(['SIGINT', 'SIGKILL'])("removes its sample from the output's disk after %s", async (signal) => {
    const { dir, output, start } = workspace();
    mkdirSync(output);
    const plan = start(['plan', ...SMALL, '--sample', '10m']);
    await plan.says(/Measuring/);
    expect(readdirSync(output)).toEqual([expect.stringMatching(/^\.framewell-plan-/)]);
    plan.kill(signal);

    expect(await plan.exited).toMatchObject({ status: signal === 'SIGINT' ? 1 : null, stdout: '' });
    await expect.poll(() => readdirSync(dir, { recursive: true })).toEqual(['recordings']);
  });

  it.each([
    [['--source', '-'], 2, /--size and --pixel-format/],
    [[...SMALL, '-o', 'file/below'], 2, /Cannot write a sample in .*file/],
    [[...SMALL, '--driver-option', 'failAfter=3'], 1, /The sample failed.*after 3 frames/],
  ])('gives no plan for %j, and leaves nothing', async (args, status, message) => {
    const { dir, run } = workspace();
    writeFileSync(join(dir, 'file'), '');
    expect(await run(['plan', ...args])).toMatchObject({
      status,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
    expect(readdirSync(dir)).toEqual(['file']);
  });

  it('never samples a camera, a stream, a device or a pipe', async () => {
    const pipe = join(scratch(), 'pipe');
    execFileSync('mkfifo', [pipe]);
    const frame = { size: { width: 64, height: 48 }, pixelFormat: 'Mono8' };
    const names = ['-', 'gige://127.0.0.1', 'rtsp://127.0.0.1/live', '/dev/video0', '/dev/stdin', pipe];
    const screen = { source: ':0', driverOptions: { f: 'x11grab' } };
    for (const wanted of [...names.map((source) => ({ source })), screen]) {
      expect(await sampleSource({ ...wanted, ...frame, fps: 60 })).toEqual({
        source: 'sim',
        ...frame,
        fps: 'max',
      });
    }
  });
});

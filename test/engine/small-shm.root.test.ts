import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { expectExactRecording } from '../support/containers.js';
import { countPasses, startEngine } from '../support/engine.js';
import { holdingStep } from '../support/hold.js';
import { scratch } from '../support/scratch.js';

const LARGE = { size: '1024x512', fps: 20, driverOptions: { ring: 1000 }, format: 'mov' };

function useSmallSharedMemory(size) {
  const folder = scratch();
  execFileSync('mount', ['-t', 'tmpfs', '-o', `size=${size}`, 'tmpfs', folder]);
  onTestFinished(() => void execFileSync('umount', ['--lazy', folder]));
  vi.stubEnv('FRAMEWELL_SHM_DIR', folder);
  return folder;
}

test('too little shared memory falls back on Redis, and says how much it takes', async () => {
  useSmallSharedMemory('4m');
  const engine = await startEngine(LARGE);
  expect((await engine.record({ frames: 10 })).status).toBe(0);
  expect(engine.said).toMatch(/Pixels go through Redis.* it has 4.2 MB free, and these frames need 8.4 MB/);
  await expectExactRecording(engine.work.session('a'));
});

test('shared memory that runs full under a backlog ends in no SIGBUS, and loses no frame', async () => {
  const [folder, hold] = [useSmallSharedMemory('24m'), holdingStep()];
  const engine = await startEngine({ ...LARGE, ...hold.config, spillAfter: '1h' });
  const session = await engine.start();
  await engine.says(/ran full/);
  await countPasses(session, 'pending', 50);
  hold.release();
  expect((await engine.stop(session)).status).toBe(0);
  await expectExactRecording(engine.work.session('a'));
  expect(readdirSync(folder)).toEqual([]);
});

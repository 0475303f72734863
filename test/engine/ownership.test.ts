import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { countPasses, expectRefused, startEngine } from '../support/engine.js';
import { failingDisk } from '../support/faults.js';
import { holdingStep } from '../support/hold.js';
import { ledgerPasses, stateFiles } from '../support/on-disk.js';
import { expectExactSession, readSession } from '../support/sessions.js';

const RECOVER = ['recover', '--processors', 1];

async function recording(config) {
  const engine = await startEngine(config);
  const [session, folder] = [await engine.start(), engine.work.session('a')];
  await ledgerPasses(folder, 10);
  return { engine, work: engine.work, session, folder };
}

async function spilling(frames) {
  const hold = holdingStep();
  const engine = await startEngine(hold.config);
  const session = await engine.start({ frames });
  await expect.poll(() => session.record.counts.spilled).toBe(frames);
  return { hold, engine, work: engine.work, session, folder: engine.work.session('a') };
}

async function putAside(engine, session) {
  await engine.close();
  expect((await engine.outcome(session)).status).toBe(1);
}

test("a moved folder is neither made again, nor does its session touch another's of the same name", async () => {
  const { engine, work, session, folder } = await recording();
  renameSync(folder, work.session('aside'));
  await countPasses(session, 'spilled');
  const other = await startEngine({ fps: 'max', size: '32x32' }, { work });
  expect((await other.record({ frames: 200 })).status).toBe(0);
  const second = readSession(folder);
  await putAside(engine, session);
  expect(readSession(folder)).toEqual(second);
  expect(engine.said).toMatch(/recordings\/a is gone/);
  expect(await work.run(RECOVER)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('holds another session'),
  });
  expectExactSession(folder);

  rmSync(folder, { recursive: true });
  renameSync(work.session('aside'), folder);
  expect((await work.run(RECOVER)).status).toBe(0);
  expectExactSession(folder);
});

test('an output that has vanished is not made again, and a recovery refuses an empty twin', async () => {
  const { engine, work, session, folder } = await recording({ format: 'zarr' });
  renameSync(work.output, join(work.dir, 'unmounted'));
  await countPasses(session, 'spilled');
  await putAside(engine, session);
  expect(existsSync(work.output)).toBe(false);

  const stored = readSession(join(work.dir, 'unmounted/a'));
  mkdirSync(folder, { recursive: true });
  writeFileSync(
    join(folder, 'session.json'),
    JSON.stringify({ ...stored, counts: { ...stored.counts, saved: 11 } }),
  );
  expect(await work.run(RECOVER)).toMatchObject({ status: 1, stdout: expect.stringContaining('is gone') });
  expect(stateFiles(work, /\.spill$/)).not.toEqual([]);
});

test('a ledger that is replaced by an earlier copy, or deleted, is made whole again', async () => {
  const { engine, work, session, folder } = await recording();
  const [ledger, copy] = [join(folder, 'frames.jsonl'), join(work.dir, 'copy')];
  const growsOn = () => ledgerPasses(folder, session.record.counts.saved + 30);
  copyFileSync(ledger, copy);
  await growsOn();
  renameSync(copy, ledger);
  await growsOn();
  rmSync(ledger);
  expect((await engine.stop(session)).status).toBe(0);
  expectExactSession(folder);
});

test('a session whose saved frames were deleted does not end as completed', async () => {
  const { engine, session, folder } = await recording();
  rmSync(join(folder, 'frames/000000003.png'));
  expect(await engine.stop(session)).toMatchObject({
    status: 1,
    summary: expect.stringContaining('lacks 1 frame that'),
  });
});

test('a recover DIR that was refused leaves nothing that could later rewrite the finished session', async () => {
  const { work, session, folder } = await recording({ format: 'mov' });
  const elsewhere = [...RECOVER, '--state-dir', 'other-state'];
  expect((await work.run([...elsewhere, folder])).status).toBe(1);
  await session.stop();
  await session.finished;
  const finished = readSession(folder);
  expect((await work.run(elsewhere)).status).toBe(0);
  expect(readSession(folder)).toEqual(finished);
});

test('a spill that is away for a moment is waited for, and an empty file is no frame', async () => {
  const { hold, engine, work, session, folder } = await spilling(60);
  mkdirSync(join(folder, 'frames'), { recursive: true });
  writeFileSync(join(folder, 'frames/000000050.png'), '');
  renameSync(work.stateDir, `${work.stateDir}-away`);
  hold.release();
  await engine.says(/is not there. Put the state folder back/);
  renameSync(`${work.stateDir}-away`, work.stateDir);
  expect((await engine.outcome(session)).status).toBe(0);
  expect(readSession(folder).notes).toEqual([expect.stringContaining('displaced/')]);
  rmSync(join(folder, 'displaced'), { recursive: true });
  expect(expectExactSession(folder).session.counts.saved).toBe(60);
  expect(readdirSync(join(work.stateDir, 'sessions'))).toEqual([]);
});

test("a recovery lets go of the spill's frames only once the sink has been checked for them", async () => {
  const { hold, engine, work, session, folder } = await spilling(30);
  const [sessions, kept] = [join(work.stateDir, 'sessions'), join(work.dir, 'kept')];
  cpSync(sessions, kept, { recursive: true });
  hold.release();
  expect((await engine.outcome(session)).status).toBe(0);

  // As after a power cut that kept the ledger and the spill, and emptied a file.
  cpSync(kept, sessions, { recursive: true });
  writeFileSync(join(folder, 'frames/000000020.png'), '');
  const ledger = join(folder, 'frames.jsonl');
  const lines = readFileSync(ledger, 'utf8');
  writeFileSync(ledger, lines.replaceAll(/("pixelChecksum":"crc32:)\w+/g, '$100000000'));
  expect(await work.run(RECOVER)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('ledger of another session'),
  });
  writeFileSync(ledger, lines);
  expect((await work.run(RECOVER)).status).toBe(0);
  rmSync(join(folder, 'displaced'), { recursive: true });
  expect(expectExactSession(folder).session.counts.saved).toBe(30);
});

test.for([
  ['is full', '/recordings/'],
  ['takes no frame', '/\\.incoming-\\w+/'],
])('a sink that %s at the start is refused, and the name stays free', async ([, path]) => {
  const engine = await startEngine();
  failingDisk({ here: true }).fail('ENOSPC', ['write'], path);
  await expectRefused(engine.start({ frames: 1 }), 'ENOSPC');
  expect(readdirSync(engine.work.output)).toEqual([]);
});

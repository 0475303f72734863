// Four cameras record unattended, through four faults. SOAK_MINUTES sets the length.
import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { GroupRecording } from '#recording';
import { start } from '../support/commands.js';
import { discard } from '../support/recordings.js';
import { bytesIn, startReceiver, startServer, until } from '../support/soak-rig.js';
import { memoryTrend, reportMemory, sampleUsage } from '../support/usage.js';

const [CAMERAS, WIDTH, HEIGHT, FPS] = [4, 256, 192, 15];
const TIMES_THE_DISK = 20;
/** How far the host's clock may put a frame from its place, on a busy machine. */
const SLACK_MS = 2000;

function writeConfig({ dir }, seconds) {
  const plug = join(dir, 'unplugged');
  const channels = Array.from({ length: CAMERAS }, (_, id) => ({
    name: `camera-${id}`,
    driverOptions: { ring: 10 * FPS, ...(id === 0 && { unpluggedWhile: plug }) },
  }));
  const config = {
    ...{ channels, size: `${WIDTH}x${HEIGHT}`, pixelFormat: 'Mono8', fps: FPS, reconnect: '10m' },
    ...{ format: 'hdf5', framesPerFile: 2 * FPS, archive: join(dir, 'share'), resume: true },
    keep: `${Math.round((CAMERAS * WIDTH * HEIGHT * FPS * seconds) / 100)}B`,
  };
  const path = join(dir, 'soak.json');
  writeFileSync(path, JSON.stringify(config));
  return { path, plug, archive: config.archive };
}

const framesIn = (ms) => (Math.abs(ms) > SLACK_MS ? Math.round((Math.abs(ms) * FPS) / 1000) : 0);

/** The time that a session's ledger spans, and how many frames of that time it lacks. */
async function auditSession(recording) {
  let [unaccounted, count] = [0, 0];
  let first, before;
  for await (const line of recording.frames()) {
    count++;
    if (line.status !== 'saved' || line.hostTime === undefined) continue;
    const now = { index: line.index, id: Number(line.deviceFrameId), hostTime: Date.parse(line.hostTime) };
    first ??= before = now;
    const lines = now.index - before.index;
    // A camera counts its frames itself, but begins anew when it is plugged in again.
    if (line.extras?.reconnected)
      unaccounted += framesIn(now.hostTime - before.hostTime - (1000 * lines) / FPS);
    else unaccounted += Math.abs(now.id - before.id - lines);
    before = now;
  }
  const timeOf = (index, known) => known.hostTime + (1000 * (index - known.index)) / FPS;
  return { unaccounted, from: timeOf(0, first), to: timeOf(count, before) };
}

/** `takes` are the two groups. Each camera's ledgers must reach the time at which each was ended. */
async function audit(archive, takes) {
  const found = { unaccounted: 0, dropped: 0, isLinked: true, gapSeconds: 0 };
  const earlier = [];
  for (const { name, endedAt } of takes) {
    const { recordings } = await GroupRecording.open(join(archive, name));
    for (const [at, recording] of recordings.entries()) {
      const { id, counts, continues } = recording.session;
      const { unaccounted, from, to } = await auditSession(recording);
      found.unaccounted += unaccounted + framesIn(Math.max(0, endedAt - to));
      found.dropped += counts.dropped;
      found.isLinked &&= continues === earlier[at]?.id;
      found.gapSeconds = Math.max(found.gapSeconds, (from - (earlier[at]?.to ?? from)) / 1000);
      earlier[at] = { id, to };
    }
  }
  return found;
}

async function record(bench, seconds, { path, plug, archive }, receiver) {
  const args = ['--config', path, '--notify', receiver.url];
  let rig = await startServer(bench, args);
  const first = await rig.ask('groups', { name: 'soak' });
  const startedAt = Date.now();
  const reach = (share) => sleep(Math.max(0, startedAt + 1000 * seconds * share - Date.now()));
  const unnotified = [];
  /** Each fault lasts a hundredth of the run, and at least until its alert has been posted. */
  async function fault(name, cause, begin, mend) {
    const seen = receiver.posts.length;
    await begin();
    const isPosted = () =>
      receiver.posts.slice(seen).some((post) => post.cause === cause && post.event === 'raised');
    const [posted] = await Promise.all([until(isPosted), sleep(10 * seconds)]);
    if (!posted) unnotified.push(name);
    await mend?.();
  }

  await reach(0.05);
  await fault(
    'the camera',
    'source',
    () => writeFileSync(plug, ''),
    () => rmSync(plug),
  );
  await reach(0.1);
  // Like a share that is unmounted, it leaves an empty folder.
  await fault(
    'the archive',
    'archive',
    () => {
      renameSync(archive, `${archive}-away`);
      mkdirSync(archive);
    },
    () => {
      assert.deepEqual(readdirSync(archive), [], 'The mount point was written to.');
      renameSync(`${archive}-away`, archive);
    },
  );
  await reach(0.15);
  await fault('the processor', 'fleet', () => rig.processor.child.kill('SIGKILL'), rig.addProcessor);
  await reach(0.2);
  const killedAt = Date.now();
  await fault('the acquirer', 'crash', async () => {
    for (const { child } of [rig.server, rig.processor]) child.kill('SIGKILL');
    await rig.server.exited;
    rig = await startServer(bench, args);
  });
  const second = await until(async () =>
    (await rig.ask('groups')).groups.find(({ continues }) => continues === first.id),
  );
  assert(second, 'The group was not resumed.');

  const samplers = [rig.server, rig.processor].map(({ child }) => sampleUsage(child.pid));
  await Promise.all([reach(1), sleep(5000)]);
  const [ofServer, ofProcessor] = samplers.map((stop) => memoryTrend(stop()));
  const stoppedAt = Date.now();
  await rig.ask(`groups/${second.id}/stop?wait=60`, {});
  const isArchived = async ({ name }) => (await GroupRecording.find(join(archive, name)))?.group.endedAt;
  for (const take of [first, second])
    assert(await until(() => isArchived(take)), `${take.name} is not archived.`);
  for (const { child, exited } of [rig.processor, rig.server]) {
    child.kill('SIGTERM');
    await exited;
  }
  return {
    unnotified,
    trend: [...ofServer, { ...ofProcessor[0], role: 'processor' }],
    takes: [
      { name: first.name, endedAt: killedAt },
      { name: second.name, endedAt: stoppedAt },
    ],
  };
}

export async function soak(whole) {
  const minutes = Number(process.env.SOAK_MINUTES ?? (whole.short ? 1 : 30));
  assert(minutes > 0, 'SOAK_MINUTES must be a positive number.');
  const bench = { ...whole, dir: join(whole.dir, 'soak') };
  mkdirSync(bench.dir);
  const config = writeConfig(bench, 60 * minutes);
  const output = join(bench.dir, 'recordings');
  const receiver = await startReceiver();
  let peak = 0;
  const measuring = setInterval(() => (peak = Math.max(peak, bytesIn(output))), 500);
  const { unnotified, trend, takes } = await record(bench, 60 * minutes, config, receiver).finally(() => {
    clearInterval(measuring);
    receiver.close();
  });

  // The archive has to stand alone.
  discard(output);
  const { stdout } = await start(bench, ['verify', '--pixels', config.archive, '--json']).exited;
  const { ok, counts, problemCount, recordings } = JSON.parse(stdout);
  const { unaccounted, dropped, isLinked, gapSeconds } = await audit(config.archive, takes);
  const archived = bytesIn(config.archive);
  discard(bench.dir);

  const { report } = bench;
  const megabytes = (bytes) => `${(bytes / 1e6).toFixed(0)} MB`;
  report.target(
    `${CAMERAS} cameras for ${minutes} min, into an archive`,
    `${TIMES_THE_DISK} times the most that the output held`,
    `${(archived / peak).toFixed(1)} times: ${megabytes(archived)} through ${megabytes(peak)}`,
    archived >= TIMES_THE_DISK * peak,
  );
  report.target(
    'The archive afterwards',
    'passes verify --pixels',
    `${counts.saved} frames, ${problemCount} problems`,
    ok && recordings.length === takes.length,
  );
  report.target(
    'Frames that are missing',
    'each in a ledger, or between linked sessions',
    `${dropped} in ledgers, ${gapSeconds.toFixed(1)} s between ${isLinked ? 'linked' : 'unlinked'} sessions, ${unaccounted} others`,
    isLinked && unaccounted === 0,
  );
  report.target(
    'A camera pulled, the archive away, a processor and the acquirer killed',
    'each notified',
    unnotified.length === 0 ? 'all four notified' : `not notified: ${unnotified.join(', ')}`,
    unnotified.length === 0,
  );
  reportMemory(bench, 'Resident memory after the last fault', [trend]);
}

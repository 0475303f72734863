import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFailed, test } from 'vitest';
import { workspace } from '../support/cli.js';
import { descendantsOf, failingDisk, faultyProxy, poolsOf } from '../support/faults.js';
import { ledgerPasses, offeredIn, spillPasses } from '../support/on-disk.js';
import { startRedis } from '../support/redis.js';
import { cameraArgs, expectRightFrames, FORMATS, rotating } from './formats.js';
import { seededRandom } from './random.js';
import { CAN_MOUNT, moveAway, removableDisk, replaceByCopy } from './storage.js';
import { expectTrueValues, FATAL_FRAME, PYTHON_MODULE, STATS_AND_PYTHON } from './values.js';

const FAULTS = Number(process.env.CHAOS_FAULTS ?? 60);
/** A long run is cut into sessions, since some faults copy all that is saved. */
const ROUNDS = Math.max(FORMATS.length, Math.ceil(FAULTS / 25));
const rounds = Array.from({ length: ROUNDS }, (_, round) => ({
  round,
  faults: Math.ceil(FAULTS / ROUNDS),
  transport: rotating(['redis', 'shm'], round),
  format: FORMATS[round % FORMATS.length],
  measures: round % 4 === 1 || round % 4 === 2,
}));
/** One load travels frame by frame in several chunks, and the other in batches. */
const LOADS = { redis: { width: 800, height: 680, fps: 15 }, shm: { width: 96, height: 64, fps: 150 } };

async function startRig({ transport, format, measures }) {
  const [redis, disk] = [await startRedis(), failingDisk()];
  const [work, proxy] = [workspace(disk.env), await faultyProxy(redis.port)];
  const mounts = CAN_MOUNT && {
    sink: await removableDisk(work.output),
    state: await removableDisk(join(work.dir, 'state')),
  };
  const [modules, steps] = measures ? [PYTHON_MODULE, STATS_AND_PYTHON] : [[], []];
  const processors = await Promise.all([0, 1].map(() => work.processor(proxy.url, modules)));
  const source = [...cameraArgs(format, LOADS[transport]), '--memory-limit', '512MiB'];
  const engine = ['--redis', proxy.url, '--transport', transport, '--processors', 0];
  const split = format === 'png' ? [] : ['--frames-per-file', transport === 'redis' ? 100 : 1000];
  const recorder = work.start(['record', ...source, ...engine, ...split, ...steps, '--name', 'a']);
  await ledgerPasses(work.session('a'));
  return { redis, disk, work, proxy, processors, recorder, mounts, modules, format };
}

/** One that has ended by itself is as good. */
function signalAll(children, signal) {
  for (const { pid } of children) {
    try {
      process.kill(pid, signal);
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
  }
}

/** Each fault strikes, lasts until `lasting` resolves, and ends. Those of one group never overlap. */
function faultsOf({ redis, disk, work, proxy, processors, recorder, mounts, modules, format }) {
  const onChildren = (pattern) => {
    async function find() {
      const all = () => processors.flatMap(({ child }) => descendantsOf(child.pid));
      let found;
      await expect.poll(() => (found = all().filter(({ name }) => pattern.test(name)))).not.toEqual([]);
      return found;
    }
    return {
      killed: async () => signalAll(await find(), 'SIGKILL'),
      async 'killed in mid-frame'(lasting) {
        const children = await find();
        signalAll(children, 'SIGSTOP');
        await lasting();
        signalAll(children, 'SIGKILL');
      },
    };
  };
  const onProcessor = (at) => ({
    async killed() {
      // One that starts while Redis is down says so and exits. A service manager would start it again.
      do {
        processors[at].kill();
        processors[at] = work.start(['processor', '--redis', proxy.url, '--threads', 1, ...modules]);
      } while ((await processors[at].says(/Ready|^framewell: /m))[0] !== 'Ready');
    },
    async frozen(lasting) {
      processors[at].kill('SIGSTOP');
      await lasting();
      processors[at].kill('SIGCONT');
    },
  });
  const onFolder = (folder, mount) => ({
    moved: (lasting) => moveAway(folder, lasting),
    replaced: () => replaceByCopy(folder, [recorder, ...processors]),
    ...(mount && {
      async remounted(lasting) {
        await mount.pull();
        await lasting();
        await mount.plug();
      },
    }),
  });
  return {
    acquirer: {
      async stopped(lasting) {
        recorder.kill('SIGSTOP');
        await lasting();
        recorder.kill('SIGCONT');
      },
    },
    state: onFolder(work.stateDir, mounts.state),
    'processor 0': onProcessor(0),
    'processor 1': onProcessor(1),
    ...(modules.length > 0 && { Python: onChildren(/^python/) }),
    ...(format === 'mp4' && { encoders: onChildren(/^ffmpeg/) }),
    redis: {
      async 'restarted empty'(lasting) {
        await redis.kill();
        await lasting();
        await redis.start();
      },
      async paused(lasting) {
        redis.server.kill('SIGSTOP');
        await lasting();
        redis.server.kill('SIGCONT');
      },
      async 'at maxmemory'(lasting) {
        await redis.call('config', 'set', 'maxmemory', '1');
        await lasting();
        await redis.call('config', 'set', 'maxmemory', '0');
      },
      flushed: () => redis.call('flushall'),
    },
    network: {
      'cut mid-frame': () => proxy.faults.push('cut'),
      'altered mid-frame': () => proxy.faults.push('alter'),
      'cut altogether': () => proxy.cutAll(),
    },
    sink: {
      ...onFolder(work.session('a'), mounts.sink),
      async full(lasting) {
        disk.fail('ENOSPC', ['write'], '/recordings/');
        await lasting();
        disk.mend();
      },
    },
  };
}

/** On a fast machine, no fault may have lasted until the spill was needed. Returns a frame that went through it. */
async function forceSpill({ redis, work }) {
  redis.server.kill('SIGSTOP');
  const index = await spillPasses(work, offeredIn(work));
  // Its write has ended once a later frame's has begun.
  await spillPasses(work, Math.max(index, offeredIn(work)));
  redis.server.kill('SIGCONT');
  return index;
}

test.for(rounds)(
  'round $round: after $faults faults through $transport into $format, every frame is saved once and rightly, and nothing is left',
  { timeout: 180_000 + 5000 * rounds[0].faults },
  async ({ round, faults, ...settings }) => {
    const rig = await startRig(settings);
    const { redis, work, processors, recorder } = rig;
    const random = seededRandom(round);
    const deck = Object.entries(faultsOf(rig)).flatMap(([group, kinds]) =>
      Object.entries(kinds).map(([kind, strike]) => ({ group, kind, strike })),
    );
    const [underWay, story] = [{}, []];
    onTestFailed(() => {
      // Of each run of progress lines, only the last.
      const said = recorder.stderr.replace(/^(?:recording|draining) .*\n(?=recording |draining )/gm, '');
      console.error(`${story.join(', ')}\n${said}${recorder.stdout}`);
    });
    // A short round has only some of the faults, but always those that other rounds cannot have.
    const own = deck.filter(({ group }) => ['Python', 'encoders'].includes(group));
    const others = random.shuffled(deck.filter((fault) => !own.includes(fault)));
    let hand = random.shuffled([...own, ...others].slice(0, faults));
    for (let struck = 0; struck < faults; struck++) {
      if (hand.length === 0) hand = random.shuffled(deck);
      const { group, kind, strike } = hand.pop();
      // Now and then a fault outlasts the locks and the timeouts.
      const lastsMs = random.between(0, 1) < 0.1 ? random.between(5000, 8000) : random.between(100, 1500);
      // A copy needs its writers to stand still, and so no other fault may wake them.
      const needed = kind === 'replaced' ? ['acquirer', 'processor 0', 'processor 1', group] : [group];
      await Promise.all(needed.map((name) => underWay[name]));
      story.push(`${group} ${kind}`);
      underWay[group] = strike(() => sleep(lastsMs));
      if (kind === 'replaced') await underWay[group];
      await sleep(random.between(100, 900));
    }
    await Promise.all(Object.values(underWay));
    const spilledIndex = await forceSpill(rig);

    recorder.kill('SIGINT');
    expect((await recorder.exited).status).toBe(0);
    // A save that a replaced folder has cut short leaves a torn file, which the next attempt sets aside.
    rmSync(join(work.session('a'), 'displaced'), { recursive: true, force: true });
    const {
      session: { counts },
      ledger,
    } = await expectRightFrames(work.session('a'));
    expect(ledger.filter(({ index, deviceFrameId }) => deviceFrameId !== String(index))).toEqual([]);
    expect(counts.saved).toBe(counts.offered);
    const lacking = expectTrueValues(work.session('a'));
    // Only the frames that were with a child when it was killed may lack values.
    expect(lacking.filter(({ analysisError }) => !analysisError?.startsWith('fingerprint: '))).toEqual([]);
    const kills = story.filter((fault) => fault.startsWith('Python')).length;
    expect(lacking.length).toBeLessThanOrEqual(1 + kills * processors.length);
    if (settings.measures) expect(lacking.map(({ index }) => index)).toContain(FATAL_FRAME);
    expect(ledger[spilledIndex].spilled).toBe(true);
    expect(ledger.filter(({ spilled }) => spilled)).toHaveLength(counts.spilled);
    expect(readdirSync(join(work.stateDir, 'sessions'))).toEqual([]);
    expect(poolsOf(work)).toEqual([]);
    expect(processors.map(({ child }) => child.exitCode)).toEqual([null, null]);
    // What remains is the queue's own bookkeeping, and the processors' announcements.
    const leftovers = async () =>
      (await redis.call('keys', '*')).filter(
        (key) => !/:\{fleet\}|:frames:(meta|id|events|marker|stalled-check)$/.test(key),
      );
    await expect.poll(leftovers).toEqual([]);
  },
);

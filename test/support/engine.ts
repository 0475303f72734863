// The middle tier: the real engine in the test's process, with a real Redis and a real folder.
import { join } from 'node:path';
import supertest from 'supertest';
import { expect, onTestFinished } from 'vitest';
import { groupRequestSchema, sessionRequestSchema, startAcquirer } from '#acquirer';
import { startProcessor } from '#processor';
import { createSpokenLog, UsageError } from '#support';
import { acquirerSettings } from '../../dist/apps/cli/src/settings/acquirer-settings.js';
import { parseConfig } from '../../dist/apps/cli/src/settings/config-file.js';
import { combineSettings } from '../../dist/apps/cli/src/settings/settings.js';
import { exitStatusOf } from '../../dist/apps/cli/src/terminal/exit-status.js';
import { summarizeGroup } from '../../dist/apps/cli/src/terminal/group-reports.js';
import { summarize } from '../../dist/apps/cli/src/terminal/reports.js';
import { ROOT, workspace } from './cli.js';
import { startRedis } from './redis.js';

/** A small simulated camera, cheap enough for a busy machine. Its ring forgives a long hiccup. */
const SMALL_SIM = { size: '64x48', pixelFormat: 'Mono8', driverOptions: { ring: 100_000 } };

/** The config of a source that is one of the drivers in this folder. */
export const testDriver = (name, driverOptions = {}) => ({
  source: `driver:${join(ROOT, `test/support/${name}-driver.js`)}`,
  driverOptions,
});

/** A log that keeps its messages in `said`. */
function listener(level) {
  const heard = {
    said: '',
    log: createSpokenLog(level, (message) => (heard.said += `${message}\n`)),
    /** Waits until the log matches, and returns the match. */
    async says(pattern) {
      await expect.poll(() => heard.said).toMatch(pattern);
      return heard.said.match(pattern);
    },
  };
  return heard;
}

function once(work) {
  let result;
  return () => (result ??= work());
}

/**
 * Starts an engine that ends with the current test, or whenever `atEnd` runs its hooks, last first.
 *
 * `config` has the keys of the config file, with whole paths. Without a `source` it is the small simulator.
 * `processors` run in this process, and default to one. Without a `redis` URL, the engine gets a Redis of its own,
 * and pixels stay in shared memory, as with `framewell record`. Engines that share a `work` share its folders.
 */
export async function startEngine(
  config = {},
  { http = false, atEnd = onTestFinished, work = workspace({}, atEnd) } = {},
) {
  const redis = config.redis === undefined ? await startRedis([], atEnd) : undefined;
  const { output, stateDir } = work;
  const usual = { ...(!config.source && SMALL_SIM), output, stateDir, redis: redis?.url, processors: 1 };
  const settingsWith = (more) =>
    combineSettings(parseConfig({ ...usual, ...config, ...more }, 'the test'), {});
  const settings = settingsWith({});
  const heard = listener(settings.logLevel);

  let app;
  const service = http && (await import('#service'));
  const createApp = async (module) => (app = await service.createService(module, settings.token));
  const acquirer = await startAcquirer(
    { ...acquirerSettings(settings, settings.redis, http), redisIsPrivate: redis !== undefined },
    heard.log,
    http ? createApp : undefined,
  );
  const { sessions, groups, fleet } = acquirer;
  const processors = [];

  const engine = Object.assign(heard, {
    work,
    redis,
    acquirer,
    /** Those in this process, each with `said`, `says` and `stop`. */
    processors,
    /** Resolves to the running Session. It is named "a" unless the request differs. */
    start: async (request) =>
      sessions.start(sessionRequestSchema.parse({ name: 'a', ...request }), { tolerateShortage: true }),
    /** Resolves to the running Group. It is named "rig" unless the request differs. */
    startGroup: async (request) =>
      groups.start(groupRequestSchema.parse({ name: 'rig', ...request }), { tolerateShortage: true }),
    /** Waits for a session or a group to end. `status` and `summary` are what `framewell record` makes of it. */
    async outcome({ finished }) {
      const record = await finished;
      const summary = ('sessions' in record ? summarizeGroup : summarize)(record, settings.stateDir);
      return { record, status: exitStatusOf([record]), summary };
    },
    record: async (request) => engine.outcome(await engine.start(request)),
    recordGroup: async (request) => engine.outcome(await engine.startGroup(request)),
    stop: (running) => running.stop().then(() => engine.outcome(running)),
    /** A processor in this process. `differences` from the engine's config can make it a faulty one. */
    async addProcessor(differences) {
      const own = settingsWith({ threads: 1, ...differences });
      const processor = listener(own.logLevel);
      processor.stop = once(await startProcessor(own, processor.log));
      processors.push(processor);
      await fleet.refresh();
      return processor;
    },
    /** A processor as a child, for a test that kills or freezes it, or gives it another environment. */
    spawnProcessor(args = [], env = {}) {
      const modules = settings.stepModules.flatMap((path) => ['--step-module', path]);
      return work.processor(settings.redis, ['--prefix', settings.prefix, ...modules, ...args], env);
    },
    /** As at a second Ctrl-C: what is pending goes into the spill, for a recovery. */
    close: once(async () => {
      await Promise.all([sessions.suspend(), groups.suspend()]);
      // Processors take their leave through Redis.
      await redis?.revive();
      await Promise.all([acquirer.close(), ...processors.map(({ stop }) => stop())]);
    }),
  });
  atEnd(engine.close);
  for (let count = 0; count < settings.processors; count++) await engine.addProcessor();
  if (http) {
    engine.url = await service.openService(app, '127.0.0.1', 0);
    engine.http = supertest(engine.url);
  }
  return engine;
}

/** Waits until a count of a running session, such as "saved", is above `least`. */
export const countPasses = (session, count, least = 0) =>
  expect.poll(() => session.record.counts[count]).toBeGreaterThan(least);

/** Waits until frames are saved that were not even captured when this was called. */
export const savesMore = (session) => countPasses(session, 'saved', session.record.counts.offered + 20);

/** What the command reports with the status 2. */
export async function expectRefused(starting, cause) {
  await expect(starting).rejects.toThrow(cause);
  await expect(starting).rejects.toBeInstanceOf(UsageError);
}

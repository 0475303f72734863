import { hostname } from 'node:os';
import type { Acquirer, AppFactory } from '#acquirer';
import type { Log } from '#support';
import { acquirerSettings } from '../settings/acquirer-settings.js';
import type { Settings } from '../settings/settings.js';
import { DeathToll } from './death-toll.js';
import { startLocalProcessors } from './local-processors.js';
import { startPrivateRedis } from './private-redis.js';

const PROCESSOR_START_MS = 120_000;
/** A processor that is silent for this long, while Redis answers, is frozen or caught in a loop. */
const PROCESSOR_SILENCE_MS = 60_000;
const WATCH_MS = 1000;

/** An acquirer with all that it needs on this machine: a Redis unless one is named, and local processors. */
export interface LocalPipeline extends Acquirer {
  /** Resolves when every local processor has joined the fleet. */
  processorsReady(): Promise<void>;
}

/** With `createApp`, the acquirer is a server, and keeps finished jobs for its dashboard. */
export async function startLocalPipeline(
  settings: Settings,
  log: Log,
  createApp?: AppFactory,
): Promise<LocalPipeline> {
  const { url: redis, stop: stopRedis } =
    settings.redis === undefined ? await startPrivateRedis(log) : { url: settings.redis };
  let onDeath: ((cause: string) => void) | undefined;
  const processors = startLocalProcessors(settings, redis, log, (cause) => onDeath?.(cause));
  const stopChildren = async (): Promise<void> => {
    await Promise.all(processors.map((processor) => processor.stop()));
    await stopRedis?.();
  };
  try {
    // Imported only now, so that the processors load their code at the same time.
    const { startAcquirer } = await import('#acquirer');
    const acquirer = await startAcquirer(
      acquirerSettings(settings, redis, createApp !== undefined),
      log,
      createApp,
    );
    const { fleet, sessions } = acquirer;
    const toll = new DeathToll(processors.length);
    onDeath = (cause) => {
      const hasOthers = fleet.processors.some(({ host }) => host !== hostname());
      toll.note(cause, sessions.active.values(), !hasOthers && processors.every(({ givenUp }) => givenUp));
    };
    sessions.on('started', () => processors.forEach((processor) => processor.revive()));
    const isInFleet = (pid: number): boolean =>
      fleet.processors.some((processor) => processor.pid === pid && processor.host === hostname());
    const hasJoined = (pid: number): Promise<boolean> => fleet.refresh().then(() => isInFleet(pid));
    const mayBeAlive = (pid: number): boolean => fleet.outage !== undefined || isInFleet(pid);
    const watching = setInterval(() => {
      for (const processor of processors) processor.watch(mayBeAlive, PROCESSOR_SILENCE_MS);
    }, WATCH_MS);
    if (settings.redis === undefined && processors.length === 0)
      log.warn(`Only processors with --redis ${redis} can take the frames.`);
    return {
      ...acquirer,
      async processorsReady() {
        for (const processor of processors) await processor.waitUntil(hasJoined, PROCESSOR_START_MS);
      },
      close() {
        clearInterval(watching);
        return acquirer.close().finally(stopChildren);
      },
    };
  } catch (error) {
    await stopChildren();
    throw error;
  }
}

// The entry point of the thread that speaks for a computing one. See job-keeper.ts.
import { parentPort, workerData } from 'node:worker_threads';
import { createLog, formatSeconds, messageOf, pause } from '#support';
import { HEARTBEAT_MS, prolongPresence, RedisLink } from '#transport';
import type { Beat } from './job-keeper.js';
import { LOCK_MS, type ThreadSettings } from './settings.js';

const settings = workerData as ThreadSettings;
const log = createLog('processor', settings.logLevel);
let beat: Beat = { tickets: [], patienceMs: 0 };
/** Counted, and not read from a clock: time for which the whole process was frozen is no sign of a loop. */
let silentMs = 0;
parentPort?.on('message', (message: Beat) => ([beat, silentMs] = [message, 0]));
parentPort?.postMessage('ready');

for (let link: RedisLink | undefined; ; await pause(HEARTBEAT_MS)) {
  silentMs += HEARTBEAT_MS;
  if (beat.tickets.length === 0) continue;
  if (silentMs > beat.patienceMs + LOCK_MS) {
    log.error(
      `A step has computed for ${formatSeconds(beat.patienceMs / 1000)} without an end, so this processor stops.`,
    );
    process.kill(process.pid, 'SIGKILL');
  }
  try {
    const { client, keys } = (link ??= await RedisLink.open(settings.redis, settings.prefix, log));
    const locks = beat.tickets.map((ticket) => client.pexpire(keys.jobLock(ticket), LOCK_MS));
    await Promise.all([prolongPresence(link, settings.id), ...locks]);
  } catch (error) {
    log.debug(`The jobs' locks were not renewed: ${messageOf(error)}`);
  }
}

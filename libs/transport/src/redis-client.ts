import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { RedisTarget } from './redis-url.js';

export type RedisClient = Redis | Cluster;

/**
 * `prompt` commands fail rather than queue while Redis is away, since their callers try again anyway.
 * `patient` ones wait for it to return, as a BullMQ worker requires.
 */
export type Manner = 'prompt' | 'patient';

/** A connection that answers nothing for this long is taken for cut. */
export const SILENCE_MS = 5000;

const retryStrategy = (attempt: number): number => Math.min(50 * attempt, 500);

/** The client connects on `connect()`, and from then on reconnects by itself. */
export function createClient(target: RedisTarget, manner: Manner): RedisClient {
  const { username, password, db, tls } = target;
  const enableOfflineQueue = manner === 'patient';
  const options = {
    username,
    password,
    tls,
    protocol: 2,
    connectTimeout: SILENCE_MS,
    socketTimeout: SILENCE_MS,
    // A demoted master says READONLY. Connecting again finds the new one.
    reconnectOnError: (error: Error) => error.message.includes('READONLY'),
    ...(manner === 'patient'
      ? { maxRetriesPerRequest: null }
      : { maxRetriesPerRequest: 0, commandTimeout: SILENCE_MS, autoResendUnfulfilledCommands: false }),
  } satisfies RedisOptions;
  const hosts = target.endpoints.filter((endpoint) => 'host' in endpoint);

  if (target.topology === 'cluster') {
    return new Cluster(hosts, {
      lazyConnect: true,
      enableOfflineQueue,
      clusterRetryStrategy: retryStrategy,
      // The name, not its address, is what a certificate vouches for.
      dnsLookup: (address, found) => found(null, address),
      redisOptions: options,
    });
  }
  const where: RedisOptions =
    target.topology === 'single'
      ? target.endpoints[0]
      : {
          sentinels: hosts,
          name: target.master,
          sentinelUsername: target.sentinelUsername,
          sentinelPassword: target.sentinelPassword,
          sentinelTLS: tls,
          enableTLSForSentinelMode: tls !== undefined,
          sentinelRetryStrategy: retryStrategy,
          sentinelCommandTimeout: SILENCE_MS,
          failoverDetector: true,
        };
  return new Redis({ ...options, ...where, db, lazyConnect: true, enableOfflineQueue, retryStrategy });
}

import { UsageError } from '#support';
import type { RedisLink, ServerInfo } from './redis-link.js';

/** GETDEL, and LPOP with a count. */
const OLDEST_VERSION = '6.2';
const SMALL_MEMORY_BYTES = 256 * 1024 * 1024;

function adviceFor(info: ServerInfo, takesSnapshots: boolean): string[] {
  const maxMemory = Number(info.maxmemory ?? 0);
  const policy = info.maxmemory_policy ?? 'noeviction';
  return [
    policy !== 'noeviction' &&
      `Redis may evict jobs and frames (${policy}), which then travel twice. Set maxmemory-policy noeviction.`,
    maxMemory > 0 &&
      maxMemory < SMALL_MEMORY_BYTES &&
      `Redis's maxmemory is ${info.maxmemory_human}, which limits the frames under way. Set 256mb or more.`,
    info.aof_enabled === '1' && 'Redis writes every frame to its own disk for nothing. Set appendonly no.',
    takesSnapshots && 'Redis takes snapshots, which stall it and which Framewell never needs. Set save "".',
    Number(info.connected_slaves) > 0 &&
      'Every frame is copied to a Redis replica. Raise client-output-buffer-limit replica to 1gb or more.',
  ].filter((advice) => advice !== false);
}

/** Refuses a Redis that cannot work, and returns what to change on one that would work badly. */
export async function checkRedis(link: RedisLink): Promise<string[]> {
  const servers = await link.inspect();
  for (const { redis_version: version = OLDEST_VERSION } of servers) {
    if (version.localeCompare(OLDEST_VERSION, 'en', { numeric: true }) < 0) {
      throw new UsageError(`Redis at ${link.target.label} is ${version}. Use ${OLDEST_VERSION} or later.`);
    }
  }
  const snapshots = await link.client.config('GET', 'save').then(
    (reply) => Boolean(reply[1]),
    // Hosted services and ACLs often withhold CONFIG. A snapshot that was taken shows in INFO.
    () => servers.some((info) => Number(info.rdb_saves) > 0),
  );
  return [...new Set(servers.flatMap((info) => adviceFor(info, snapshots)))];
}

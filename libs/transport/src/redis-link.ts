import { Cluster, Command, type Redis } from 'ioredis';
import { deferred, type Log, messageOf, UsageError, withDeadline } from '#support';
import { Keys } from './keys.js';
import { createClient, type Manner, type RedisClient, SILENCE_MS } from './redis-client.js';
import { type Endpoint, parseRedisUrl, type RedisTarget } from './redis-url.js';

export type ServerInfo = Record<string, string | undefined>;

/** One process's way to Redis: its clients, its key names, and what ioredis knows of the topology. */
export class RedisLink {
  readonly client: RedisClient;
  private readonly clients: RedisClient[] = [];

  private constructor(
    readonly target: RedisTarget,
    readonly keys: Keys,
    private readonly log: Log,
  ) {
    this.client = this.newClient('prompt');
  }

  /** Throws a UsageError where Redis cannot be reached. A node of a cluster leads to the whole cluster. */
  static async open(url: string, prefix: string, log: Log): Promise<RedisLink> {
    const target = parseRedisUrl(url);
    const link = await new RedisLink(target, new Keys(prefix), log).connect();
    const [info] = await link.inspect();
    if (target.topology !== 'single' || info?.cluster_enabled !== '1') return link;
    link.close();
    return new RedisLink({ ...target, topology: 'cluster' }, link.keys, log).connect();
  }

  get connected(): boolean {
    return this.client.status === 'ready';
  }

  /** A further connection, closed with the link. */
  newClient(manner: Manner): RedisClient {
    const client = createClient(this.target, manner);
    // Each command reports its own failure. These only repeat, at every attempt to reconnect.
    client.on('error', (error: unknown) => this.log.debug(`Redis: ${messageOf(error)}`));
    this.clients.push(client);
    return client;
  }

  /** INFO of every master. */
  inspect(): Promise<ServerInfo[]> {
    const masters = this.client instanceof Cluster ? this.client.nodes('master') : [this.client];
    return Promise.all(
      masters.map(async (master) => {
        const fields = (await master.info()).matchAll(/^(\w+):(.*?)\r?$/gm);
        return Object.fromEntries([...fields].map(([, name = '', value]) => [name, value]));
      }),
    );
  }

  /** The server that holds `key` now. */
  endpointOf(key: string): Endpoint {
    if (this.target.topology === 'single') return this.target.endpoints[0];
    if (this.client instanceof Cluster) {
      const node = this.client.slots[new Command('get', [key]).getSlot() ?? 0]?.[0];
      const [, host, port] = /^(.*):(\d+)$/.exec(node ?? '') ?? [];
      if (host) return { host, port: Number(port) };
    } else if (this.connected) {
      const { remoteAddress: host, remotePort: port } = (this.client satisfies Redis).stream;
      if (host && port) return { host, port };
    }
    throw new Error('no master is known at present');
  }

  /** Call it when a server that `endpointOf` named has failed or has refused a key. */
  doubtTopology(): void {
    if (this.client instanceof Cluster) this.client.refreshSlotsCache();
  }

  close(): void {
    for (const client of this.clients.splice(0)) client.disconnect();
  }

  private async connect(): Promise<this> {
    // connect() only says that the connection closed. The cause comes as an event.
    const failed = deferred<never>();
    this.client.once('error', (error: Error & { lastNodeError?: Error }) =>
      failed.reject(error.lastNodeError ?? error),
    );
    try {
      const ready = this.client.connect().then(() => this.inspect());
      await withDeadline(Promise.race([failed.promise, ready]), SILENCE_MS, 'connecting');
      return this;
    } catch (error) {
      this.close();
      throw new UsageError(
        `Cannot use Redis at ${this.target.label}: ${messageOf(error).replace(/\.$/, '')}. ` +
          'Check that it runs, and the address, credentials and certificates in --redis.',
      );
    }
  }
}

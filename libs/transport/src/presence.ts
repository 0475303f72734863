import type { z } from 'zod';
import { parseJson } from '#support';
import { type Presence, presenceSchema } from './messages.js';
import type { RedisClient } from './redis-client.js';
import type { RedisLink } from './redis-link.js';

export const HEARTBEAT_MS = 1000;
/** Redis alone times this, so no two clocks need to agree. */
const PRESENCE_LIFE_MS = 4 * HEARTBEAT_MS;

/** Who is alive, and what each says of itself. One that stops announcing itself drops out. */
export class Roster<Member extends { id: string }> {
  constructor(
    private readonly client: RedisClient,
    private readonly key: string,
    private readonly keyOf: (id: string) => string,
    private readonly schema: z.ZodType<Member>,
  ) {}

  async announce(member: Member): Promise<void> {
    const { client, key } = this;
    await Promise.all([
      client.set(this.keyOf(member.id), JSON.stringify(member), 'PX', PRESENCE_LIFE_MS),
      client.sadd(key, member.id),
      client.pexpire(key, PRESENCE_LIFE_MS),
    ]);
  }

  /** Keeps the last announcement standing. */
  async prolong(id: string): Promise<void> {
    await Promise.all([this.keyOf(id), this.key].map((key) => this.client.pexpire(key, PRESENCE_LIFE_MS)));
  }

  async withdraw(id: string): Promise<void> {
    await Promise.all([this.client.del(this.keyOf(id)), this.client.srem(this.key, id)]);
  }

  /** One whose announcement we cannot read cannot be counted on. */
  async list(): Promise<Member[]> {
    const { client, key } = this;
    const ids = (await client.smembers(key)).sort();
    if (ids.length === 0) return [];
    const texts = await client.mget(ids.map((id) => this.keyOf(id)));
    const gone = ids.filter((_, position) => texts[position] === null);
    if (gone.length > 0) await client.srem(key, gone);
    return texts.flatMap((text) => parseJson(text ?? '', this.schema).value ?? []);
  }
}

const processorsOn = ({ client, keys }: RedisLink): Roster<Presence> =>
  new Roster(client, keys.fleet, (id) => keys.processor(id), presenceSchema);

export const announcePresence = (link: RedisLink, presence: Presence): Promise<void> =>
  processorsOn(link).announce(presence);
export const prolongPresence = (link: RedisLink, id: string): Promise<void> => processorsOn(link).prolong(id);
export const withdrawPresence = (link: RedisLink, id: string): Promise<void> =>
  processorsOn(link).withdraw(id);
export const listPresence = (link: RedisLink): Promise<Presence[]> => processorsOn(link).list();

import type { z } from 'zod';
import { type Log, messageOf, parseJson, pause } from '#support';
import type { Grant, PlaceRequest, Receipt, SignOfLife } from './messages.js';
import type { RedisLink } from './redis-link.js';

/** Messages for a reader that has died go away by themselves. */
const MESSAGE_LIFE_MS = 20_000;
const BLOCK_SECONDS = 1;
const MAX_PER_READ = 256;
const RETRY_MS = 100;

// One step, so that no list is ever left without its expiry.
const PUSH = "redis.call('rpush', KEYS[1], ARGV[1]) redis.call('pexpire', KEYS[1], ARGV[2])";
// LPOP takes a count only since Redis 6.2.
const POP_MANY =
  "local texts = redis.call('lrange', KEYS[1], 0, ARGV[1] - 1) redis.call('ltrim', KEYS[1], #texts, -1) return texts";

export async function sendMail(
  link: RedisLink,
  to: string,
  message: Receipt | PlaceRequest | Grant | SignOfLife,
): Promise<void> {
  await link.client.eval(PUSH, 1, link.keys.receipts(to), JSON.stringify(message), MESSAGE_LIFE_MS);
}

/** Hands over the messages for `address` until `signal` aborts. One that gets lost costs only a resend. */
export async function readMail<Message>(
  link: RedisLink,
  address: string,
  schema: z.ZodType<Message>,
  { signal, log }: { signal: AbortSignal; log: Log },
  take: (message: Message) => void,
): Promise<void> {
  const key = link.keys.receipts(address);
  const client = link.newClient('prompt');
  signal.addEventListener('abort', () => client.disconnect());
  while (!signal.aborted) {
    let texts: string[] = [];
    try {
      if (client.status === 'wait') await client.connect();
      // Sent together, so that a distant Redis costs one round trip for all that has gathered.
      const [first, rest] = await Promise.all([
        client.blpop(key, BLOCK_SECONDS),
        client.eval(POP_MANY, 1, key, MAX_PER_READ) as Promise<string[]>,
      ]);
      texts = [...(first ? [first[1]] : []), ...rest];
    } catch (error) {
      log.debug(`Reading messages: ${messageOf(error)}`);
      await pause(RETRY_MS, signal);
    }
    for (const text of texts) {
      const { value, fault } = parseJson(text, schema);
      if (value) take(value);
      else log.warn(`A message was unreadable, so its frames will be sent again: ${fault}`);
    }
  }
}

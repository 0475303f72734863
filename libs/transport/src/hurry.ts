// How an acquirer tells the jobs that are under way already to leave out their analysis.
import { MAX_MESSAGE_CHARACTERS } from './messages.js';
import type { RedisLink } from './redis-link.js';

/** A call to hurry lapses after this, unless it is made again. */
export const HURRY_MS = 1000;

/** `reason` becomes the frames' `analysisSkipped`. */
export async function callToHurry({ client, keys }: RedisLink, lease: string, reason: string): Promise<void> {
  await client.set(keys.hurry(lease), reason, 'PX', HURRY_MS);
}

export async function readHurry({ client, keys }: RedisLink, lease: string): Promise<string | undefined> {
  return (await client.get(keys.hurry(lease)))?.slice(0, MAX_MESSAGE_CHARACTERS);
}

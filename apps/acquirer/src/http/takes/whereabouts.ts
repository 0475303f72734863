import { Inject, Injectable } from '@nestjs/common';
import { z } from 'zod';
import { folderOf, hasEnded, type Output } from '#recording';
import { type Log, messageOf, pause } from '#support';
import { LOG } from '../../settings.js';
import type { TakeRecord } from './take-catalog.js';

/** An answer waits this long for storage, and then goes by what was last seen. */
const PATIENCE_MS = 2000;

export const missingShape = {
  missing: z.literal(true).optional().describe('It has ended, and is no longer at its `location`'),
};

export interface Stored {
  output: Output;
  /** The id in the take's folder, if there is any. */
  readId: () => Promise<string | undefined>;
}

/** Notices that a finished recording was deleted or renamed. It looks only at those that somebody asks for. */
@Injectable()
export class Whereabouts {
  private readonly missing = new Set<string>();
  private readonly looks = new Map<string, Promise<unknown>>();
  /** One at a time: storage that hangs must not take the threads that the spill needs. */
  private lastLook: Promise<unknown> = Promise.resolve();

  constructor(@Inject(LOG) private readonly log: Log) {}

  async check<T extends TakeRecord>(take: T, { output, readId }: Stored): Promise<T & { missing?: true }> {
    // A bucket would cost a request for each take of a page.
    if (!hasEnded(take) || folderOf(output) === undefined) return take;
    const seen = new AbortController();
    void this.look(take.id, readId).then(() => seen.abort());
    await pause(PATIENCE_MS, seen.signal);
    if (!this.missing.has(take.id)) return take;
    return {
      ...take,
      missing: true,
      problem: `It is no longer in ${take.location}. It was moved or deleted.`,
    };
  }

  private look(id: string, readId: Stored['readId']): Promise<unknown> {
    const waiting = this.looks.get(id);
    if (waiting) return waiting;
    const look = this.lastLook
      .then(readId)
      .catch((error: unknown) => void this.log.debug(`A recording cannot be read: ${messageOf(error)}`))
      .then((found) => {
        this.missing[found === id ? 'delete' : 'add'](id);
        this.looks.delete(id);
      });
    this.looks.set(id, look);
    return (this.lastLook = look);
  }
}

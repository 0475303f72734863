import { Injectable } from '@nestjs/common';
import { hasEnded, type SessionRecord } from '#recording';
import { pause } from '#support';
import { Groups } from '../../groups/groups.js';
import { Sessions } from '../../session/sessions.js';
import { LIMITS, Slots } from '../limits.js';

/** The requests that wait for the end of a session or a group. */
@Injectable()
export class Waiters {
  private readonly waiters = new Set<{ id: string; ended: AbortController }>();
  private readonly slots = new Slots(LIMITS.waiters, 'waiting requests');

  constructor(sessions: Sessions, groups: Groups) {
    sessions.on('finished', ({ manifest }) => this.wake(manifest.session.id));
    groups.on('finished', ({ manifest }) => this.wake(manifest.group.id));
  }

  /** What `read` gives once it has ended, or after `seconds`. */
  async awaitEnd<T extends Pick<SessionRecord, 'id' | 'state'>>(
    read: () => T,
    seconds: number,
    cancelled: AbortSignal,
  ): Promise<T> {
    const record = read();
    if (seconds === 0 || hasEnded(record)) return record;
    const waiter = { id: record.id, ended: new AbortController() };
    await this.slots.use(async () => {
      this.waiters.add(waiter);
      await pause(seconds * 1000, AbortSignal.any([cancelled, waiter.ended.signal]));
      this.waiters.delete(waiter);
    });
    return read();
  }

  private wake(id: string): void {
    for (const waiter of this.waiters) if (waiter.id === id) waiter.ended.abort();
  }
}

import { Injectable } from '@nestjs/common';
import { pause } from '#support';
import { Groups } from '../../groups/groups.js';
import { Sessions } from '../../session/sessions.js';
import { LIMITS, Slots } from '../limits.js';

/** The requests that wait for something of a session or a group. */
@Injectable()
export class Waiters {
  private readonly waiters = new Set<{ id: string; isMet: () => boolean; woken: AbortController }>();
  private readonly slots = new Slots(LIMITS.waiters, 'waiting requests');

  constructor(sessions: Sessions, groups: Groups) {
    sessions.on('finished', ({ manifest }) => this.wake(manifest.session.id, true));
    groups.on('finished', ({ manifest }) => this.wake(manifest.group.id, true));
  }

  /** Resolves once `isMet`, or when the take finishes, or after `seconds`. */
  async awaitThat(id: string, isMet: () => boolean, seconds: number, cancelled: AbortSignal): Promise<void> {
    if (isMet() || seconds === 0) return;
    const waiter = { id, isMet, woken: new AbortController() };
    await this.slots.use(async () => {
      this.waiters.add(waiter);
      await pause(seconds * 1000, AbortSignal.any([cancelled, waiter.woken.signal]));
      this.waiters.delete(waiter);
    });
  }

  /** Call it when there is news of a take. */
  wake(id: string, hasFinished = false): void {
    for (const waiter of this.waiters)
      if (waiter.id === id && (hasFinished || waiter.isMet())) waiter.woken.abort();
  }
}

import type { Session } from '#acquirer';

/** A frame that kills its processors is kept raw after six deaths, and the session then goes on. */
const SPARE_DEATHS = 7;

/** Gives up the sessions for which local processors die again and again, and encode nothing in between. */
export class DeathToll {
  private readonly tolls = new WeakMap<Session, { encoded: number; deaths: number }>();

  /** All of the processors may be killed at once, through no fault of theirs. */
  constructor(private readonly processors: number) {}

  /** `noneLeft` says that no processor will come back. */
  note(cause: string, sessions: Iterable<Session>, noneLeft: boolean): void {
    for (const session of sessions) {
      const { counts, keptRaw } = session.record;
      const encoded = counts.saved - keptRaw;
      const earlier = this.tolls.get(session);
      const deaths = 1 + (earlier?.encoded === encoded && counts.pending > 0 ? earlier.deaths : 0);
      this.tolls.set(session, { encoded, deaths });
      if (deaths < SPARE_DEATHS + this.processors && !noneLeft) continue;
      const reason = `Local processors keep dying (${cause}), so the session was given up. Mend the cause, then recover it`;
      // The session's own promise reports whatever goes wrong in ending it.
      void Promise.allSettled([session.abandon(reason, 'failure')]);
    }
  }
}

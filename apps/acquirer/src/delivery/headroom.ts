import type { SpillBudget } from '#spill';

/** The spill keeps a pool half free, so beyond this it is too slow. */
const POOL_SHARE_WITH_SPILL = 0.8;
const POOL_SHARE_WITHOUT_SPILL = 0.5;

/** What one session holds, in bytes. */
export interface Holdings {
  /** Whether its source goes on delivering, whatever waits. */
  live: boolean;
  pool: number;
  pooled: number;
  spilled: number;
}

/** Tells when a live source nears its first drop. All sessions share the spill and the processors, so all must then hurry. */
export class Headroom {
  private readonly sessions = new Set<() => Holdings>();

  constructor(private readonly budget: Pick<SpillBudget, 'roomBytes'>) {}

  /** Counts a session until `signal` aborts. */
  watch(holdings: () => Holdings, signal: AbortSignal): void {
    this.sessions.add(holdings);
    signal.addEventListener('abort', () => this.sessions.delete(holdings));
  }

  /** Why frames must go without analysis now, if they must. */
  get reasonToHurry(): string | undefined {
    const all = [...this.sessions].map((holdings) => holdings());
    const live = all.filter((session) => session.live);
    const room = this.budget.roomBytes;
    const spillFills = live.length > 0 && all.reduce((sum, { spilled }) => sum + spilled, 0) > room;
    const poolFills = live.some(
      ({ pool, pooled }) =>
        pooled > pool * (room >= pooled ? POOL_SHARE_WITH_SPILL : POOL_SHARE_WITHOUT_SPILL),
    );
    if (!spillFills && !poolFills) return undefined;
    return `the ${spillFills ? 'spill' : 'pool'} was filling, and saving frames comes first`;
  }
}

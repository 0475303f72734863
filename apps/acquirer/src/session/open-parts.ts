import type { Sink } from '#recording';
import { Spill } from '#spill';
import { type Log, messageOf, randomToken } from '#support';
import { Journal } from './journal.js';
import type { Services, SessionParts } from './keeper.js';
import type { Stage } from './meter.js';
import { Problems } from './problems.js';
import type { Manifest, StateFolder } from './state-folder.js';

export interface SessionContext extends Services {
  log: Log;
  observe(channel: number, stage: Stage, ms: number): void;
}

/** Collects what must be undone if a session cannot be started after all. */
export class Rollback {
  private readonly steps: (() => unknown)[] = [];

  /** Runs `work`, and if that fails, the steps that it added, last first. */
  static async guard<T>(log: Log, work: (rollback: Rollback) => Promise<T>): Promise<T> {
    const rollback = new Rollback();
    try {
      return await work(rollback);
    } catch (error) {
      for (const step of rollback.steps.reverse()) {
        await Promise.resolve()
          .then(step)
          .catch((cause: unknown) => log.warn(`Tidying up failed: ${messageOf(cause)}`));
      }
      throw error;
    }
  }

  add(step: () => unknown): void {
    this.steps.push(step);
  }
}

/** The parts that a new and a recovered session open alike. */
export async function openCommonParts(
  { manifest, state, sink }: { manifest: Manifest; state: StateFolder; sink: Sink },
  context: SessionContext,
  rollback: Rollback,
): Promise<Omit<SessionParts, 'ledger' | 'store'>> {
  const { id, name, channel, frame } = manifest.session;
  const log = context.log.child({ session: name });
  const problems = new Problems(log);
  const journal = await Journal.open(state.journal, problems);
  rollback.add(() => journal.close());
  const spill = new Spill({
    folder: state.spill,
    session: id,
    payloadBytes: frame.payloadBytes,
    budget: context.budget,
    onError: (error) => log.warn(`A spent part of the spill cannot be removed: ${messageOf(error)}`),
  });
  rollback.add(() => spill.close());
  const lease = randomToken();
  await sink.openLease(lease);
  const observe = context.observe.bind(context, channel);
  return { manifest, state, sink, lease, journal, spill, problems, log, observe };
}

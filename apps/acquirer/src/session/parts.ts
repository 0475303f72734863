import type { LedgerWriter, Sink } from '#recording';
import { Spill, type SpillBudget } from '#spill';
import { type Log, messageOf, randomToken } from '#support';
import type { FrameStore } from '#transport';
import type { Capture } from '../capture/capture.js';
import type { Broker } from '../delivery/broker.js';
import type { Fleet } from '../delivery/fleet.js';
import type { History } from './history.js';
import { Journal } from './journal.js';
import type { Stage, StageObserver } from '../delivery/meter.js';
import { Problems } from '../delivery/problems.js';
import type { Rollback } from './rollback.js';
import type { Manifest, StateFolder } from './state-folder.js';

/** What all the sessions of an acquirer share. */
export interface Services {
  broker: Broker;
  fleet: Fleet;
  budget: SpillBudget;
  history: History;
  log: Log;
  observe(channel: number, stage: Stage, ms: number): void;
}

/** What one session owns. A recovered session has no capture. */
export interface SessionParts {
  manifest: Manifest;
  state: StateFolder;
  sink: Sink;
  lease: string;
  ledger: LedgerWriter;
  journal: Journal;
  spill: Spill;
  store: FrameStore;
  problems: Problems;
  log: Log;
  observe: StageObserver;
  capture?: Capture;
}

/** The parts that a new and a recovered session open alike. */
export async function openCommonParts(
  { manifest, state, sink }: { manifest: Manifest; state: StateFolder; sink: Sink },
  services: Services,
  rollback: Rollback,
): Promise<Omit<SessionParts, 'ledger' | 'store'>> {
  const { id, name, channel, frame } = manifest.session;
  const log = services.log.child({ session: name });
  const problems = new Problems(log);
  const journal = await Journal.open(state.journal, problems);
  rollback.add(() => journal.close());
  const spill = new Spill({
    folder: state.spill,
    session: id,
    payloadBytes: frame.payloadBytes,
    budget: services.budget,
    onError: (error) => log.warn(`A spent part of the spill cannot be removed: ${messageOf(error)}`),
  });
  rollback.add(() => spill.close());
  const lease = randomToken();
  await sink.openLease(lease);
  const observe = services.observe.bind(services, channel);
  return { manifest, state, sink, lease, journal, spill, problems, log, observe };
}

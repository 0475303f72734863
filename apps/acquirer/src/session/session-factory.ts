import { EventEmitter } from 'node:events';
import { Inject, Injectable } from '@nestjs/common';
import { recipeOf } from '#imaging';
import { reviewLeftoverPools } from '#pool';
import type { SessionRecord } from '#recording';
import { SpillBudget } from '#spill';
import { type DisposalStack, type Log, messageOf } from '#support';
import type { FrameStore } from '#transport';
import { Archiver } from '../archive/archiver.js';
import type { Capture } from '../capture/capture.js';
import { Broker } from '../delivery/broker.js';
import { Fleet } from '../delivery/fleet.js';
import { type Engine, FrameMover } from '../delivery/frame-mover.js';
import { Headroom } from '../delivery/headroom.js';
import { chooseRoute } from '../delivery/route.js';
import { subjectOf } from '../health/alert.js';
import { Alerts } from '../health/alerts.js';
import { FlowMonitor } from '../health/flow-monitor.js';
import { Meter, type Stage } from '../health/meter.js';
import { Notes } from '../health/notes.js';
import { Problems } from '../health/problems.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../settings.js';
import { History } from '../store/history.js';
import { LedgerFeeder } from '../store/ledger-feeder.js';
import { RecordingWriter } from '../store/recording-writer.js';
import type { SessionStore, StoreNeeds } from '../store/session-store.js';
import { SinkDestination } from '../store/sink-destination.js';
import { folderNameOf } from '../store/state-folder.js';
import { Intake } from './intake.js';
import type { Stages } from './session.js';

/** What a start or a recovery has opened. */
interface Opened {
  store: SessionStore;
  frameStore: FrameStore;
  capture?: Capture;
  keptLines?: number;
}

/** The one place that knows how a session's stages are connected. */
@Injectable()
export class SessionFactory
  extends EventEmitter<{ stage: [channel: number, stage: Stage, ms: number] }>
  implements Engine
{
  readonly headroom: Headroom;
  /** The warnings of pools that were left, as last given. */
  private leftovers: string[] = [];
  private lastRoute: string | undefined;

  constructor(
    readonly broker: Broker,
    readonly fleet: Fleet,
    readonly budget: SpillBudget,
    readonly archiver: Archiver,
    private readonly history: History,
    private readonly alerts: Alerts,
    @Inject(SETTINGS) readonly settings: AcquirerSettings,
    @Inject(LOG) readonly log: Log,
  ) {
    super();
    this.headroom = new Headroom(budget);
  }

  storeNeeds(session: SessionRecord): StoreNeeds {
    const { budget, history, settings } = this;
    const log = this.log.child({ session: session.name, group: session.group?.name });
    const problems = new Problems(this.alerts, subjectOf(session));
    return { stateDir: settings.stateDir, budget, history, log, problems };
  }

  async connect({ store, frameStore, capture, keptLines }: Opened, undo: DisposalStack): Promise<Stages> {
    const { manifest, journal, spill } = store;
    const { log, problems } = store.needs;
    const { session } = manifest;
    const { id, channel, frame: geometry } = session;
    const ledger = await store.openLedger(keptLines);
    // A recovery has frames to keep already, so it waits for a sink that fails instead.
    if (capture) await store.recording.sink.probe(store.lease);
    const notes = new Notes(session.notes, log, (message) => journal.write({ type: 'note', message }));
    const meter = new Meter((stage, ms) => void this.emit('stage', channel, stage, ms));
    const mover = new FrameMover(this, {
      job: {
        session: { id, name: folderNameOf(manifest) },
        channel,
        geometry,
        image: session.image,
        recipe: recipeOf(session),
      },
      inPlace: capture !== undefined && (await this.sharePool(capture, session, log, undo)),
      destination: new SinkDestination(store),
      written: ledger,
      ...{ capture, frameStore, spill, meter, problems, notes, log },
    });
    const { fleet, budget } = this;
    const monitor = new FlowMonitor({ ...mover, meter, fleet, spill, budget, capture }, problems);
    const intake = new Intake(session, journal, mover, notes, problems);
    const writer = new RecordingWriter(store, ledger, new LedgerFeeder(ledger, mover.custody, intake.facts));
    return { capture, intake, mover, writer, store, meter, monitor, problems, notes };
  }

  /** True where processors are to read the frames in the pool. */
  private async sharePool(
    { sharing, poolCapacity: capacity }: Capture,
    { id, group, location, frame }: SessionRecord,
    log: Log,
    undo: DisposalStack,
  ): Promise<boolean> {
    const leftovers = await reviewLeftoverPools().catch((error: unknown) => [
      `Cannot look for the pools of interrupted sessions: ${messageOf(error)}`,
    ]);
    for (const warning of leftovers) if (!this.leftovers.includes(warning)) this.log.warn(warning);
    this.leftovers = leftovers;
    sharing.name(id, { location, payloadBytes: frame.payloadBytes, capacity });
    undo.defer(() => sharing.close());
    const { inPlace, words } = chooseRoute(this.settings, sharing.obstacle);
    // Once for a group, unless its channels differ.
    const told = `${group?.id ?? id} ${words}`;
    if (words && told !== this.lastRoute) log.info(words);
    this.lastRoute = told;
    return inPlace;
  }
}

import { EventEmitter } from 'node:events';
import { Inject, Injectable } from '@nestjs/common';
import { Custody } from '#custody';
import { containerOf } from '#imaging';
import { reviewLeftoverPools } from '#pool';
import { type LedgerWriter, Recording, type Sink } from '#recording';
import { Spill, SpillBudget } from '#spill';
import { type Log, messageOf, randomToken } from '#support';
import { type FrameStore, maxBatchFrames } from '#transport';
import type { Capture } from '../capture/capture.js';
import { Broker } from '../delivery/broker.js';
import { Containers } from '../store/containers/containers.js';
import { CopyReader } from '../delivery/copy-reader.js';
import { Dispatcher } from '../delivery/dispatcher.js';
import { Fitness } from '../delivery/fitness.js';
import { Fleet } from '../delivery/fleet.js';
import { FlowMonitor } from '../health/flow-monitor.js';
import type { FrameCustody } from '../delivery/frame-batch.js';
import { FrameMover } from '../delivery/frame-mover.js';
import { Meter, type Stage } from '../health/meter.js';
import { Notes } from '../health/notes.js';
import { Outcomes } from '../delivery/outcomes.js';
import { Problems } from '../health/problems.js';
import { chooseRoute } from '../delivery/route.js';
import { SendWindow } from '../delivery/send-window.js';
import { Spiller } from '../delivery/spiller.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../settings.js';
import { ContainerIndexer } from '../store/containers/indexer.js';
import { FolderClaim } from '../store/folder-claim.js';
import { History } from '../store/history.js';
import { Intake } from './intake.js';
import { Journal } from '../store/journal.js';
import { LedgerFeeder } from '../store/ledger-feeder.js';
import { RecordingWriter } from '../store/recording-writer.js';
import type { Rollback } from './rollback.js';
import { Session } from './session.js';
import { folderNameOf, type Manifest, type StateFolder } from '../store/state-folder.js';
import { Teardown } from './teardown.js';

/** What a starter or a recovery has opened, and hands over to the session. */
interface Opened {
  manifest: Manifest;
  state: StateFolder;
  sink: Sink;
  ledger: LedgerWriter;
  spill: Spill;
  store: FrameStore;
  capture?: Capture;
}

/** A session that does not run yet, and the ways by which a recovery gives it frames. */
export interface Assembled {
  session: Session;
  custody: FrameCustody;
  mover: FrameMover;
  outcomes: Outcomes;
  notes: Notes;
  containers: Containers;
}

/** The one place that knows how a session's stages are connected. */
@Injectable()
export class SessionFactory extends EventEmitter<{ stage: [channel: number, stage: Stage, ms: number] }> {
  /** The warnings of pools that were left, as last given. */
  private leftovers: string[] = [];
  private lastRoute: string | undefined;

  constructor(
    private readonly broker: Broker,
    private readonly fleet: Fleet,
    private readonly budget: SpillBudget,
    private readonly history: History,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {
    super();
  }

  openSpill({ session }: Manifest, state: StateFolder, rollback: Rollback): Spill {
    const spill = new Spill({
      folder: state.spill,
      session: session.id,
      payloadBytes: session.frame.payloadBytes,
      budget: this.budget,
      onError: (error) =>
        this.log.warn(
          { session: session.name },
          `A spent part of the spill cannot be removed: ${messageOf(error)}`,
        ),
    });
    rollback.add(() => spill.close());
    return spill;
  }

  async assemble(opened: Opened, rollback: Rollback): Promise<Assembled> {
    const { broker, fleet, budget } = this;
    const { manifest, state, sink, ledger, spill, store, capture } = opened;
    const {
      id,
      name,
      channel,
      frame: geometry,
      format,
      pngEffort,
      quality,
      framesPerFile,
      steps,
    } = manifest.session;
    const { payloadBytes } = geometry;
    const poolCapacity = capture?.poolCapacity ?? 0;
    const log = this.log.child({ session: name, group: manifest.session.group?.name });
    const problems = new Problems(log);
    const journal = new Journal(state.path, problems);
    rollback.add(() => journal.close());
    const notes = new Notes(manifest.session.notes, log, (message) =>
      journal.write({ type: 'note', message }),
    );
    const recording = new Recording(sink, manifest.session);
    const claim = await FolderClaim.take(sink, log);
    rollback.add(() => claim.release());
    const containers = new Containers(recording);
    const lease = randomToken();
    await sink.openLease(lease);
    // A recovery has frames to keep already, so it waits for a sink that fails instead.
    if (capture) await sink.probe(lease);
    const inPlace = capture !== undefined && (await this.sharePool(capture, manifest, log, rollback));

    const custody: FrameCustody = new Custody(
      {
        releasePooled: (frames) => capture?.release(frames),
        releaseSpilled: (record) => spill.release(record),
      },
      {
        offered: ledger.found.lines,
        spilled: ledger.timeline.spilled.reduce((sum, count) => sum + count, 0),
      },
    );
    const outcomes = new Outcomes(custody, ledger.found, notes, log);
    const meter = new Meter((stage, ms) => void this.emit('stage', channel, stage, ms));
    const fitness = new Fitness(fleet);
    const memoryBytes = this.settings.memoryLimitBytes;
    const window = new SendWindow(fleet, fitness, meter, {
      payloadBytes,
      storeBatches: store.capacity,
      memoryBytes,
    });
    const afterMs = this.settings.spillAfterMs;
    const spiller = new Spiller({
      custody,
      spill,
      budget,
      poolCapacity,
      afterMs,
      source: capture,
      meter,
      problems,
    });
    const dispatcher = new Dispatcher({
      job: {
        session: { id, name: folderNameOf(manifest) },
        geometry,
        recipe: { format, pngEffort, quality, framesPerFile, steps },
      },
      copies: new CopyReader(spill, spill.recordBytes(maxBatchFrames(payloadBytes)), poolCapacity),
      ...{
        lease,
        inPlace,
        custody,
        outcomes,
        window,
        fitness,
        spiller,
        store,
        broker,
        containers,
        recording,
        notes,
        meter,
        problems,
        log,
      },
    });
    const mover = new FrameMover(custody, window, dispatcher, spiller, capture);
    const monitor = new FlowMonitor(
      { custody, outcomes, meter, window, fleet, fitness, spill, budget, capture },
      problems,
    );
    const intake = new Intake(manifest.session, journal, mover, outcomes, notes, problems);
    const container = containerOf(format);
    const indexer = container && new ContainerIndexer(container, recording, ledger, containers);
    const feeder = new LedgerFeeder(ledger, custody, intake.facts);
    const writer = new RecordingWriter(id, sink, ledger, feeder, indexer, claim, problems);
    const teardown = new Teardown([ledger, journal, spill, claim], state, this.history, log);
    const session = new Session(
      manifest,
      { capture, custody, mover, journal, writer, teardown },
      { intake, outcomes, meter, monitor, problems, notes },
    );
    // Frames that the spill could not take stay in shared memory, for a recovery.
    session.channelFreed
      .then(() => capture?.sharing.close(custody.framesOnlyInMemory() > 0))
      .catch((error: unknown) => log.warn(`The pool's memory cannot be given back: ${messageOf(error)}`));
    return { session, custody, mover, outcomes, notes, containers };
  }

  /** True where processors are to read the frames in the pool. */
  private async sharePool(
    capture: Capture,
    { session }: Manifest,
    log: Log,
    rollback: Rollback,
  ): Promise<boolean> {
    const { sharing, poolCapacity: capacity } = capture;
    const leftovers = await reviewLeftoverPools().catch((error: unknown) => [
      `Cannot look for the pools of interrupted sessions: ${messageOf(error)}`,
    ]);
    for (const warning of leftovers) if (!this.leftovers.includes(warning)) this.log.warn(warning);
    this.leftovers = leftovers;
    sharing.name(session.id, {
      location: session.location,
      payloadBytes: session.frame.payloadBytes,
      capacity,
    });
    rollback.add(() => Promise.resolve(sharing.close()));
    const { inPlace, words } = chooseRoute(this.settings, sharing.obstacle);
    // Once for a group, unless its channels differ.
    const told = `${session.group?.id ?? session.id} ${words}`;
    if (words && told !== this.lastRoute) log.info(words);
    this.lastRoute = told;
    return inPlace;
  }
}

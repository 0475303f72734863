import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { createPipeline, type CustomSteps, describeShape, loadCustomSteps, type Pipeline } from '#imaging';
import { openSink, readSessionFile, readWhole, REFERENCE_FOLDER, type Sink } from '#recording';
import { type Log, messageOf, UsageError, VERSION } from '#support';
import { type FrameJob, readTicket } from '#transport';
import { failAs, failAtSink, JobFailure } from './job-failure.js';
import { LOG, type ProcessorSettings, SETTINGS } from './settings.js';

const MAX_SESSIONS = 16;

/** Where a session's frames are saved. */
export interface Target {
  sink: Sink;
  lease: string;
}

/** What the jobs of one session have in common. */
interface SessionSetup {
  /** Absent where the frames are only measured. */
  target?: Target;
  pipeline: Pipeline;
}

/** Prepares for each session once, and only where this processor's output is that session's sink. */
@Injectable()
export class SessionSetups implements OnModuleInit, OnModuleDestroy {
  private readonly byLease = new Map<string, Promise<SessionSetup>>();
  private customSteps!: CustomSteps;
  private stopped = false;

  constructor(
    @Inject(SETTINGS) private readonly settings: ProcessorSettings,
    @Inject(LOG) private readonly log: Log,
  ) {}

  async onModuleInit(): Promise<void> {
    const {
      settings: { stepModules, python },
      log,
    } = this;
    this.customSteps = await loadCustomSteps(stepModules, { python, log });
    // Not awaited: sessions without these steps need not wait for their imports.
    this.customSteps.check().catch((error: unknown) => {
      if (!this.stopped) log.warn(`This processor is unfit for some steps. ${messageOf(error)}`);
    });
  }

  onModuleDestroy(): void {
    this.stopped = true;
    this.customSteps.close();
  }

  get(job: FrameJob): Promise<SessionSetup> {
    const { lease } = readTicket(job.ticket);
    const setup = this.byLease.get(lease) ?? this.prepare(job, lease);
    // Set anew, so that the map's order is that of last use.
    this.byLease.delete(lease);
    this.byLease.set(lease, setup);
    const [oldest = lease] = this.byLease.keys();
    if (this.byLease.size > MAX_SESSIONS) this.byLease.delete(oldest);
    return setup.catch((error: unknown) => {
      this.byLease.delete(lease);
      throw error;
    });
  }

  /** Throws unless the session's lease is open in our output. */
  async confirmLease(job: FrameJob, { sink, lease }: Target): Promise<void> {
    if (await sink.hasLease(lease)) return;
    const { id, name } = job.session;
    const record = await readSessionFile(sink).catch((error: unknown) => {
      if (!(error instanceof UsageError)) throw error;
      throw new JobFailure(
        'unfit',
        `its output has no open session ${name}, and a session.json that Framewell ${VERSION} cannot read. ` +
          `Upgrade it, or check its -o (${error.message})`,
      );
    });
    if (record?.id === id) throw new JobFailure('stale', 'the session no longer takes these frames');
    throw new JobFailure(
      'unfit',
      `its output ${this.settings.output.root} does not hold the session ${name}. ` +
        "Give it the acquirer's share or bucket with -o",
    );
  }

  private async prepare(job: FrameJob, lease: string): Promise<SessionSetup> {
    const target = job.measureOnly
      ? undefined
      : { sink: await openSink(this.settings.output, job.session.name), lease };
    if (target) await this.confirmLease(job, target).catch(failAtSink);
    const pipeline = await createPipeline(job.recipe, job.geometry, {
      customSteps: this.customSteps,
      async readReference(name) {
        if (!target)
          throw new Error('references reach processors only with a recording, and not with an analysis');
        const bytes = await readWhole(target.sink, `${REFERENCE_FOLDER}/${name}`);
        if (!bytes) throw new Error(`it is missing from ${target.sink.location}`);
        return bytes;
      },
    }).catch(failAs('unfit'));
    const [made, wanted] = [pipeline.output, job.image ?? pipeline.output].map(describeShape);
    if (made !== wanted) {
      throw new JobFailure(
        'unfit',
        `its steps make a ${made} image, and the session saves ${wanted}. Let the acquirer load the same modules`,
      );
    }
    return { target, pipeline };
  }
}

import { createPipeline, type CustomStep, type Pipeline } from '#imaging';
import { openSink, type Output, readSessionFile, readWhole, REFERENCE_FOLDER, type Sink } from '#recording';
import { UsageError } from '#support';
import { type FrameJob, readTicket } from '#transport';
import { failAs, JobFailure } from './job-failure.js';

const MAX_SESSIONS = 16;

/** What the jobs of one session have in common. */
export interface Workbench {
  sink: Sink;
  lease: string;
  pipeline: Pipeline;
}

/** Prepares for each session once, and only where this processor's output is that session's sink. */
export class Workbenches {
  private readonly byLease = new Map<string, Promise<Workbench>>();

  constructor(
    private readonly output: Output,
    private readonly customSteps: ReadonlyMap<string, CustomStep>,
  ) {}

  get(job: FrameJob): Promise<Workbench> {
    const { lease } = readTicket(job.ticket);
    const workbench = this.byLease.get(lease) ?? this.prepare(job, lease);
    // Set anew, so that the map's order is that of last use.
    this.byLease.delete(lease);
    this.byLease.set(lease, workbench);
    const [oldest = lease] = this.byLease.keys();
    if (this.byLease.size > MAX_SESSIONS) this.byLease.delete(oldest);
    return workbench.catch((error: unknown) => {
      this.byLease.delete(lease);
      throw error;
    });
  }

  /** Throws unless the session's lease is open in our output. */
  async confirmLease(job: FrameJob, { sink, lease }: Omit<Workbench, 'pipeline'>): Promise<void> {
    if (await sink.hasLease(lease)) return;
    if ((await readSessionFile(sink))?.id === job.session.id) {
      throw new JobFailure('stale', 'the session no longer takes these frames');
    }
    throw new JobFailure(
      'unfit',
      `its output ${this.output.root} does not hold the session ${job.session.name}. ` +
        "Give it the acquirer's share or bucket with -o",
    );
  }

  private async prepare(job: FrameJob, lease: string): Promise<Workbench> {
    const sink = await openSink(this.output, job.session.name);
    await this.confirmLease(job, { sink, lease }).catch((error: unknown) =>
      // A wrong key or bucket is this processor's own fault. An outage is not.
      failAs(error instanceof UsageError ? 'unfit' : 'sink-failed')(error),
    );
    const pipeline = await createPipeline(job.recipe, job.geometry, {
      customSteps: this.customSteps,
      async readReference(name) {
        const bytes = await readWhole(sink, `${REFERENCE_FOLDER}/${name}`);
        if (!bytes) throw new Error(`it is missing from ${sink.location}`);
        return bytes;
      },
    }).catch(failAs('unfit'));
    return { sink, lease, pipeline };
  }
}

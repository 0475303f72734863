import { Injectable } from '@nestjs/common';
import { analysisOf } from '#frame';
import { describeIssues, monotonicMs, VERSION } from '#support';
import {
  type Envelope,
  type FrameJob,
  type JobResult,
  jobSchema,
  type ProcessorStage,
  PROTOCOL,
  type SavedFile,
} from '#transport';
import { AnalysisWatch } from './analysis-watch.js';
import { Arenas } from './arenas.js';
import { ComputeScheduler } from './compute-scheduler.js';
import { type Encoded, encodeFrames, hasCustomSteps, patienceOf } from './encode-frames.js';
import { FrameSaver } from './frame-saver.js';
import { JobFailure } from './job-failure.js';
import { PayloadFetcher } from './payloads.js';
import { JobKeeper } from './job-keeper.js';
import { SessionSetups } from './session-setups.js';
import { TimeShare } from './time-share.js';

/** On a slow machine, even our own steps may take seconds over a frame of this size. */
const SLOW_FRAME_BYTES = 64 * 1024 * 1024;

function parseJob(envelope: Envelope, data: unknown): FrameJob {
  const parsed = jobSchema.safeParse(data);
  if (envelope.protocol <= PROTOCOL && parsed.success) return parsed.data;
  const cause = parsed.error ? describeIssues(parsed.error) : `protocol ${envelope.protocol}`;
  throw new JobFailure(
    'unfit',
    `Framewell ${VERSION} is too old for the job, or the job is malformed (${cause})`,
  );
}

/** The way of a batch through a processor: fetch, check, encode, save. */
@Injectable()
export class JobRunner {
  private readonly timeShare = new TimeShare();
  private readonly scheduler = new ComputeScheduler();

  constructor(
    private readonly setups: SessionSetups,
    private readonly arenas: Arenas,
    private readonly fetcher: PayloadFetcher,
    private readonly saver: FrameSaver,
    private readonly keeper: JobKeeper,
    private readonly watch: AnalysisWatch,
  ) {}

  async run(envelope: Envelope, data: unknown): Promise<JobResult> {
    const endShare = this.timeShare.begin();
    try {
      const job = parseJob(envelope, data);
      if (hasCustomSteps(job) || job.geometry.payloadBytes > SLOW_FRAME_BYTES) await this.keeper.start();
      const saved = await this.keeper.during(job.ticket, patienceOf(job), () => this.runStages(job));
      return { outcome: 'saved', ...saved, busyMs: endShare() };
    } catch (error) {
      endShare();
      const { outcome, message, atPool } =
        error instanceof JobFailure ? error : new JobFailure('unfit', error);
      return { outcome, message, ...(outcome === 'unfit' && { atPool, atSink: !atPool }) };
    }
  }

  private async runStages(
    job: FrameJob,
  ): Promise<{ files: SavedFile[]; stageMs: Record<ProcessorStage, number> }> {
    const { pipeline, target } = await this.setups.get(job);
    const stageMs = { fetch: 0, check: 0, encode: 0, save: 0 };
    const timed = async <T>(stage: ProcessorStage, work: () => Promise<T>): Promise<T> => {
      const start = monotonicMs();
      const result = await work();
      stageMs[stage] = monotonicMs() - start;
      return result;
    };
    const awaitTurn = this.scheduler.join();
    const files = await this.arenas.lend(pipeline.workingBytes(job.frames.length), async (arena) => {
      const payloads = await timed('fetch', () => this.fetcher.fetch(job, arena));
      const encode = (reasonToSkip: () => string | undefined): Promise<Encoded[]> =>
        encodeFrames(job, payloads, { pipeline, arena, awaitTurn, reasonToSkip, stageMs });
      const encoding = pipeline.measures ? this.watch.during(job, encode) : encode(() => undefined);
      const encoded = await encoding.finally(() => payloads.close());
      if (!target)
        return encoded.map((file) => ({
          index: file.frame.index,
          size: 0,
          checksum: 0,
          ...analysisOf(file),
        }));
      return timed('save', () => this.saver.save(job, encoded, { ...target, pipeline }, arena));
    });
    return { files, stageMs };
  }
}

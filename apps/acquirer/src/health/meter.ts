import { createHistogram } from 'node:perf_hooks';
import { TARGET_LOAD } from '#pool';
import type { SessionRecord } from '#recording';
import { mean, monotonicMs, Rate, RecentSamples } from '#support';
import { type JobResult, PROCESSOR_STAGES, type ProcessorStage } from '#transport';

/** `total` runs from capture to receipt. */
export type Stage = 'send' | 'spill' | ProcessorStage | 'total';
export type StageObserver = (stage: Stage, ms: number) => void;

/** One session's rates and timings. */
export class Meter {
  readonly offered = new Rate();
  readonly saved = new Rate();
  readonly savedBytes = new Rate();
  private readonly latencyMicroseconds = createHistogram();
  private readonly stages = new Map<Stage, { ms: number; frames: number }>();
  private readonly busyMsPerFrame = new RecentSamples(64);
  private readonly encodeMsPerFrame = new RecentSamples(16);

  constructor(private readonly observe: StageObserver) {}

  /** Undefined until a frame has been saved. */
  get encodeMs(): number | undefined {
    return this.encodeMsPerFrame.values.length > 0 ? mean(this.encodeMsPerFrame.values) : undefined;
  }

  /** The threads that save so many frames a second, not rounded. Undefined until a frame has been saved. */
  threadsFor(framesPerSecond: number): number | undefined {
    const { values } = this.busyMsPerFrame;
    return values.length > 0 ? (framesPerSecond * mean(values)) / 1000 / TARGET_LOAD : undefined;
  }

  get timing(): SessionRecord['timing'] {
    const latency = this.latencyMicroseconds;
    if (latency.count === 0) return undefined;
    const round = (ms: number): number => Math.round(ms * 1000) / 1000;
    const percentile = (share: number): number => latency.percentile(share) / 1000;
    return {
      latencyMs: { p50: percentile(50), p99: percentile(99), max: latency.max / 1000 },
      stageMs: Object.fromEntries(
        [...this.stages].map(([stage, { ms, frames }]) => [stage, round(ms / frames)]),
      ),
    };
  }

  sample(counts: SessionRecord['counts'], savedBytes: number): void {
    const now = monotonicMs();
    this.offered.sample(now, counts.offered);
    this.saved.sample(now, counts.saved);
    this.savedBytes.sample(now, savedBytes);
  }

  noteStage(stage: Stage, ms: number, frames: number): void {
    const sum = this.stages.get(stage) ?? { ms: 0, frames: 0 };
    this.stages.set(stage, { ms: sum.ms + ms, frames: sum.frames + frames });
    this.observe(stage, ms);
  }

  noteReceipt(
    { stageMs, busyMs, files }: Extract<JobResult, { outcome: 'saved' }>,
    { count, capturedAt }: { count: number; capturedAt: number },
  ): void {
    for (const stage of PROCESSOR_STAGES) this.noteStage(stage, stageMs[stage], count);
    // Frames that went without analysis were cheap, just because the processors are too few.
    if (files.every(({ analysisSkipped }) => analysisSkipped === undefined))
      this.busyMsPerFrame.add(busyMs / count);
    this.encodeMsPerFrame.add(stageMs.encode / count);
    const latencyMs = monotonicMs() - capturedAt;
    for (let frame = 0; frame < count; frame++) this.latencyMicroseconds.record(Math.ceil(latencyMs * 1000));
    this.observe('total', latencyMs);
  }
}

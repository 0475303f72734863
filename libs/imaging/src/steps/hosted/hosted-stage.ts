import { DeadlineError, formatSeconds, messageOf, monotonicMs } from '#support';
import type { Arena } from '../../arena.js';
import { allocRaster, bytesOf, denseBytes, type ImageShape, type Raster, toImage } from '../../image.js';
import type { StepOptions, StepRun } from '../step.js';
import type { HostedStep } from './step-host.js';
import type { Answer } from './step-process.js';

const USUAL_TIMEOUT_SECONDS = 10;
/** A step that has lost this many timeouts' worth of time in a row, by hangs or crashes, is given a rest. */
const TIMEOUTS_BEFORE_REST = 1.5;
const REST_PER_LOSS = 4;
const MAX_REST_MS = 600_000;
/** How long frames that are in a hurry wait to learn whether a step changes pixels. */
const FIRST_ANSWER_MS = 3000;
const SKIP_CHECK_MS = 100;

/** A hosted step in one session. It may fail in any way: only if it changes pixels does the frame fail too. */
export class HostedStage {
  /** A step that does not say shows it by its first usable answer. */
  private returnsImages: boolean | undefined;
  private firstFrameAt: number | undefined;
  private lostMs = 0;
  private rest: { until: number; cause: string } | undefined;

  /** Without `image`, which is the shape of the images that it may return, it can only measure. */
  constructor(
    private readonly step: HostedStep,
    private readonly options: StepOptions,
    private readonly input: ImageShape,
    private readonly image?: ImageShape,
  ) {
    this.returnsImages = image ? step.image : false;
  }

  async apply(raster: Raster, arena: Arena, run: StepRun): Promise<Raster> {
    const { name } = this.step;
    let answer: Answer | string;
    try {
      answer = await this.call(bytesOf(toImage(raster, arena).data), run);
      if (typeof answer !== 'string' && answer.pixels.length === 0) {
        if (answer.error !== undefined) throw new Error(answer.error);
        if (this.step.image) throw new Error('it returned no image');
      }
    } catch (error) {
      if (this.returnsImages) {
        const message = `The custom step ${name} failed: ${messageOf(error)}`;
        throw error instanceof DeadlineError ? new DeadlineError(message) : new Error(message);
      }
      run.findings.fail(name, error);
      return raster;
    }
    if (typeof answer === 'string') {
      run.findings.skip(answer);
      return raster;
    }
    const { error, values = {}, pixels } = answer;
    if (error === undefined) run.findings.add(name, values);
    else run.findings.fail(name, error);
    if (pixels.length === 0) return raster;
    const result = allocRaster(this.image!, arena);
    result.bytes.set(pixels);
    return result;
  }

  private reasonToSkip(run: StepRun): string | undefined {
    const mayChangePixels =
      this.returnsImages ?? monotonicMs() - (this.firstFrameAt ??= monotonicMs()) < FIRST_ANSWER_MS;
    return mayChangePixels ? undefined : run.reasonToSkip();
  }

  /** The answer, or the reason for going on without one. A frame in a hurry does not wait for a step that hangs. */
  private async call(pixels: Uint8Array, run: StepRun): Promise<Answer | string> {
    let skipped = this.reasonToSkip(run);
    if (skipped !== undefined) return skipped;
    const startedAt = monotonicMs();
    let timer: NodeJS.Timeout | undefined;
    const answer = await new Promise<Answer | string>((resolve, reject) => {
      const check = (): string | undefined => (skipped ??= this.reasonToSkip(run));
      timer = setInterval(() => check() !== undefined && resolve(skipped!), SKIP_CHECK_MS);
      this.step.host.inTurn(async () => check() ?? this.ask(pixels, run, check)).then(resolve, reject);
    }).finally(() => clearInterval(timer));
    if (typeof answer !== 'string') run.waitedMs += monotonicMs() - startedAt - (answer.ms ?? 0);
    return answer;
  }

  private async ask(
    pixels: Uint8Array,
    run: StepRun,
    reasonToSkip: () => string | undefined,
  ): Promise<Answer | string> {
    const {
      step: { host, name: step, timeout = USUAL_TIMEOUT_SECONDS },
      options,
      input,
      image,
      rest,
    } = this;
    const startedAt = monotonicMs();
    if (rest && startedAt < rest.until && !this.returnsImages) throw new Error(rest.cause);
    const timeoutMs = 1000 * timeout;
    try {
      const send = await host.open({ step, options });
      // A frame that has gone on meanwhile no longer owns its memory.
      const skipped = reasonToSkip();
      if (skipped !== undefined) return skipped;
      const request = { ask: 'run', step, options, input, output: image, frame: run.frame } as const;
      const answer = await send(
        request,
        pixels,
        this.returnsImages ? Math.max(run.patienceMs, timeoutMs) : timeoutMs,
      );
      this.learnFrom(answer);
      return answer;
    } catch (error) {
      this.noteLoss(monotonicMs() - startedAt, timeoutMs, error);
      if (!(error instanceof DeadlineError) || this.returnsImages) throw error;
      throw new Error(`${error.message}. If it needs longer, give the step a timeout`, { cause: error });
    }
  }

  private learnFrom({ pixels, error }: Answer): void {
    if (pixels.length > 0 && pixels.length !== (this.image && denseBytes(this.image)))
      throw new Error('its answer has an image of the wrong size');
    if (pixels.length > 0 || error === undefined) this.returnsImages ??= pixels.length > 0;
    this.lostMs = 0;
  }

  /** Without rests, a step that hangs on every frame would let only one be saved in each timeout. */
  private noteLoss(ms: number, timeoutMs: number, error: unknown): void {
    this.lostMs += ms;
    if (this.lostMs < TIMEOUTS_BEFORE_REST * timeoutMs) return;
    const restMs = Math.min(MAX_REST_MS, REST_PER_LOSS * this.lostMs);
    this.rest = {
      until: monotonicMs() + restMs,
      cause: `it is left out for ${formatSeconds(restMs / 1000)}, after it failed on frame after frame: ${messageOf(error)}`,
    };
  }
}

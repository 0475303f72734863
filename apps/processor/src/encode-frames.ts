import { type Analysis, type CapturedFrame, checksum } from '#frame';
import {
  type Arena,
  checksumOfEncoded,
  EncoderError,
  encodesCapturedBytes,
  Findings,
  type Pipeline,
  type StepRun,
} from '#imaging';
import { DeadlineError, messageOf, monotonicMs } from '#support';
import type { FrameJob, SavedFile } from '#transport';
import { briefly, JobFailure } from './job-failure.js';
import type { Payloads } from './payloads.js';

/** For the jobs of an acquirer that does not say. */
const USUAL_PATIENCE_MS = 60_000;

export interface Encoded
  extends Pick<SavedFile, 'checksum' | 'imageChecksum' | 'leadIn' | 'encodeError'>, Analysis {
  frame: CapturedFrame;
  bytes: Uint8Array;
}

export const patienceOf = ({ patienceMs = USUAL_PATIENCE_MS }: FrameJob): number => patienceMs;

export const hasCustomSteps = ({ recipe }: FrameJob): boolean =>
  recipe.steps.some(({ type }) => type === 'custom');

interface Workplace {
  pipeline: Pipeline;
  arena: Arena;
  awaitTurn: () => Promise<void>;
  reasonToSkip: () => string | undefined;
  /** The time that each takes is added. */
  stageMs: { check: number; encode: number };
}

async function encodeFrame(
  job: FrameJob,
  frame: CapturedFrame,
  payload: Uint8Array,
  { pipeline, arena }: Workplace,
  run: StepRun,
): Promise<Encoded> {
  const { recipe, geometry, keepRaw, measureOnly } = job;
  const { findings } = run;
  if (measureOnly) {
    await pipeline.measure(payload, arena, run).catch((error: unknown) => findings.fail('steps', error));
    return { frame, bytes: new Uint8Array(), checksum: 0, ...findings.analysis };
  }
  try {
    if (keepRaw === 'always') throw new Error('processors died or hung on it again and again');
    let imageChecksum: number | undefined;
    const onSamples = encodesCapturedBytes(geometry, recipe.steps)
      ? undefined
      : (sum: number) => (imageChecksum = sum);
    const bytes = await pipeline.encode(payload, arena, onSamples, run);
    return {
      frame,
      bytes,
      checksum: checksumOfEncoded(recipe.format, bytes),
      imageChecksum,
      leadIn: pipeline.video?.leadIn,
      ...findings.analysis,
    };
  } catch (error) {
    if (error instanceof EncoderError) throw new JobFailure('unfit', error);
    if (error instanceof DeadlineError)
      throw new JobFailure('hung', `frame ${frame.index}: ${messageOf(error)}`);
    if (!keepRaw) throw new JobFailure('encode-failed', `frame ${frame.index}: ${messageOf(error)}`);
    if (pipeline.measures) findings.skip('the frame was kept raw');
    return {
      frame,
      bytes: payload,
      checksum: checksum(payload),
      encodeError: briefly(error),
      ...findings.analysis,
    };
  }
}

function startRun(
  job: FrameJob,
  { index, hostTime, extras }: CapturedFrame,
  { reasonToSkip }: Workplace,
): StepRun {
  return {
    frame: { index, time: hostTime / 1000, channel: job.channel ?? 0, extras: { ...extras } },
    findings: new Findings(),
    patienceMs: patienceOf(job),
    reasonToSkip,
    waitedMs: 0,
  };
}

/** Each frame is checked just before it is encoded, which then finds it in the cache. */
async function encodeEach(job: FrameJob, payloads: Payloads, workplace: Workplace): Promise<Encoded[]> {
  const { awaitTurn, stageMs } = workplace;
  const files: Encoded[] = [];
  for (const [position, frame] of job.frames.entries()) {
    await awaitTurn();
    const startedAt = monotonicMs();
    const payload = payloads.at(position);
    try {
      if (checksum(payload) !== frame.payloadChecksum)
        throw new JobFailure('damaged', `frame ${frame.index} failed its checksum`);
      const checkedAt = monotonicMs();
      const run = startRun(job, frame, workplace);
      files.push(await encodeFrame(job, frame, payload, workplace, run));
      stageMs.check += checkedAt - startedAt;
      stageMs.encode += Math.max(0, monotonicMs() - checkedAt - run.waitedMs);
    } finally {
      // Whatever came of a buffer that was lent again meanwhile, file or failure, says nothing of the frame.
      payloads.confirm(position);
    }
  }
  return files;
}

/** A thread has one encoder for a video, so that session's jobs compute one after the other. */
export function encodeFrames(job: FrameJob, payloads: Payloads, workplace: Workplace): Promise<Encoded[]> {
  const encode = (): Promise<Encoded[]> => encodeEach(job, payloads, workplace);
  return workplace.pipeline.video?.inTurn(encode) ?? encode();
}

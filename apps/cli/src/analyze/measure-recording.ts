import type { Acquirer } from '#acquirer';
import type { Analysis } from '#frame';
import type { Recipe } from '#imaging';
import { FrameTimes, type LedgerLine } from '#recording';
import { type Log, monotonicMs } from '#support';
import type { MeasuredLine } from '../export/values-csv.js';
import { Gate } from './gate.js';
import { MeasuringJobs } from './measuring-jobs.js';
import { type StoredFrame, storedFrames } from './stored-frames.js';
import type { Subject } from './subjects.js';

/** While a lost job is made up for, those after it go on until this many frames wait for their row. */
const MAX_FRAMES_AHEAD = 8192;
const REVIEW_MS = 100;
/** A processor that is started again is back sooner. */
const TELLING_MS = 3000;

export interface Workshop extends Pick<Acquirer, 'broker' | 'fleet'> {
  recipe: Recipe;
  memoryBytes: number;
  /** How long to wait while no processor can take the frames. */
  patienceMs: number;
  signal: AbortSignal;
  log: Log;
}

interface Batch {
  lines: LedgerLine[];
  /** One for each line, once it is done. */
  findings?: Analysis[];
}

async function measureFrames(frames: StoredFrame[], jobs: MeasuringJobs): Promise<Analysis[]> {
  const sendable = frames.flatMap(({ read }) => read ?? []);
  const results = sendable.length > 0 ? await jobs.measure(sendable) : [];
  return frames.map(({ read, fault }) => (read ? results.shift()! : { analysisSkipped: fault }));
}

/** Tells what holds up the work, and fails the gate once that has lasted too long, or at an interruption. */
function watch(jobs: MeasuringJobs, gate: Gate, { signal, patienceMs, log }: Workshop): () => void {
  let wellAt = monotonicMs();
  let told: string | undefined;
  const timer = setInterval(() => {
    const { problem } = jobs;
    if (problem === undefined) [wellAt, told] = [monotonicMs(), undefined];
    const waitedMs = monotonicMs() - wellAt;
    if (signal.aborted) gate.fail(signal.reason);
    else if (waitedMs > patienceMs)
      gate.fail(new Error(`The analysis was given up, and left no file. ${problem}`));
    else if (waitedMs > TELLING_MS && problem !== told) log.warn(`Waiting. ${(told = problem)}`);
    // The fleet may have grown.
    gate.wake();
  }, REVIEW_MS);
  return () => clearInterval(timer);
}

/** One line for each of the recording's frames, in order. Frames are decoded here, and measured on the fleet. */
export async function* measureRecording(subject: Subject, workshop: Workshop): AsyncGenerator<MeasuredLine> {
  const { recording, geometry } = subject;
  const { id, name, channel } = recording.session;
  const gate = new Gate();
  const job = { session: { id, name }, geometry, recipe: workshop.recipe, channel };
  const store = await workshop.broker.openStore(geometry.payloadBytes, true);
  const jobs = new MeasuringJobs({ ...workshop, job, store, gate });
  const times = new FrameTimes(recording.session);
  const ahead: Batch[] = [];
  let [open, framesAhead] = [0, 0];

  function* finished(): Generator<MeasuredLine> {
    while (ahead[0]?.findings) {
      const { lines, findings } = ahead.shift()!;
      framesAhead -= lines.length;
      for (const [at, line] of lines.entries())
        yield { index: line.index, status: line.status, time: times.next(line), ...findings![at] };
    }
  }

  function begin(frames: StoredFrame[]): void {
    const batch: Batch = { lines: frames.map(({ line }) => line) };
    open++;
    framesAhead += frames.length;
    ahead.push(batch);
    measureFrames(frames, jobs).then(
      (findings) => {
        batch.findings = findings;
        open--;
        gate.wake();
      },
      (error: unknown) => gate.fail(error),
    );
  }

  // One batch more than the window, so that the next is decoded while the others are measured.
  const hasRoom = (): boolean => open <= jobs.window && framesAhead < MAX_FRAMES_AHEAD;
  async function* finishedUntil(isMet: () => boolean): AsyncGenerator<MeasuredLine> {
    do {
      await gate.until(() => isMet() || ahead[0]?.findings !== undefined);
      yield* finished();
    } while (!isMet());
  }

  const stopWatching = watch(jobs, gate, workshop);
  try {
    const gathered: StoredFrame[] = [];
    for await (const frame of storedFrames(subject)) {
      if (gathered.push(frame) < jobs.batchFrames) continue;
      begin(gathered.splice(0));
      yield* finishedUntil(hasRoom);
    }
    begin(gathered);
    yield* finishedUntil(() => ahead.length === 0);
  } finally {
    stopWatching();
    gate.fail(new Error('The analysis has ended.'));
    await jobs.close();
  }
}

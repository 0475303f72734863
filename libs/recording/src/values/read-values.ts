import { type Measured, restoreValues } from '#frame';
import { FrameTimes } from '../frame-times.js';
import type { LedgerLine } from '../ledger-line.js';
import type { Recording } from '../recording.js';

export interface FrameValues {
  index: number;
  /** Seconds since the first saved frame. NaN for a dropped one. */
  time: number;
  /** An integer beyond 2^53 is a bigint. */
  values: Measured;
  /** Why the frame lacks some values, or all. */
  lacking?: string;
}

export function whyValuesLack(line: LedgerLine): string | undefined {
  if (line.status === 'dropped') return `The frame was dropped (${line.reason}).`;
  return [line.analysisError, line.analysisSkipped].filter(Boolean).join('\n') || undefined;
}

/** Each frame's values, in index order, as far as the ledger has grown. */
export async function* readValues(recording: Recording): AsyncGenerator<FrameValues> {
  const times = new FrameTimes(recording.session);
  for await (const line of recording.frames()) {
    const values = restoreValues((line.status === 'saved' && line.values) || {});
    const lacking = whyValuesLack(line);
    yield { index: line.index, time: times.next(line), values, ...(lacking && { lacking }) };
  }
}

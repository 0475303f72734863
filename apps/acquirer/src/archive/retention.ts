import { containerOf, expectedFileBytes } from '#imaging';
import { framesPerContainer, type Output, type SessionRecord } from '#recording';
import type { Keep } from './steps.js';

/** What the operator decided on finished files. */
export interface Retention {
  archive?: Output;
  keep?: Keep;
  /** `keep` may delete the only copy. */
  mayExpire?: boolean;
}

/** Infinity where the session has one file, which cannot go before its end. */
export const framesPerFile = (session: SessionRecord): number =>
  containerOf(session.format) ? framesPerContainer(session) : 1;

/** The room in which these sessions can go on for ever, including the finished files that `keep` leaves. */
export function steadyBytes(keep: Keep, sessions: SessionRecord[]): number {
  let bytes = 'bytes' in keep ? keep.bytes : 0;
  for (const session of sessions) {
    const { format, image, frame, counts, savedBytes, fps = Infinity } = session;
    const frameBytes =
      counts.saved > 0
        ? savedBytes / counts.saved
        : expectedFileBytes(format, image, frame.payloadBytes).best;
    // One file grows while the one before it is copied.
    bytes += frameBytes * (2 * framesPerFile(session) + ('seconds' in keep ? keep.seconds * fps : 0));
  }
  return bytes;
}

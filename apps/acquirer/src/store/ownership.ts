import { readSessionFile, type SessionRecord, type Sink } from '#recording';

/** A session's folder is away, or is another's. Nothing may be written there, nor concluded from it. */
export class NotOursError extends Error {
  constructor(sink: Sink, found: SessionRecord | undefined) {
    super(`${sink.location} ${found ? 'holds another session' : 'is gone'}. Put the session's folder back`);
  }
}

/** A session owns a folder only while the id in it is its own. Returns what session.json says. */
export async function confirmOwnership(sink: Sink, id: string): Promise<SessionRecord> {
  const found = await readSessionFile(sink);
  if (found?.id !== id) throw new NotOursError(sink, found);
  return found;
}

import type { Acquirer } from '#acquirer';
import type { GroupRecord, SessionRecord } from '#recording';
import type { Interruptions } from './interruptions.js';

/** Drains at the first interruption, and spills at the second. Resolves when either is done. */
export async function endWhenInterrupted(
  { sessions, groups }: Acquirer,
  interruptions: Interruptions,
  tell: (message: string) => void,
): Promise<(SessionRecord | GroupRecord)[]> {
  const request = await interruptions.first;
  if (request === 'hangup')
    tell('The terminal has closed (SIGHUP). To record on without one, give --ignore-hangup.');
  tell('Capture ends, and the rest is being saved. Interrupt again to put it into the spill and exit.');
  void interruptions.second.then(() => {
    tell('Putting what is in memory into the spill…');
    // A failure reaches the caller through drain(), which waits for the same sessions.
    return Promise.allSettled([sessions.suspend(), groups.suspend()]);
  });
  return (
    await Promise.all([sessions.drain(request === 'key' ? 'stop' : 'signal'), groups.awaitAll()])
  ).flat();
}

import { readJournal } from '../store/journal.js';

/**
 * The time of day up to which an interrupted session is known to have captured, from the journal in its state folder.
 * Undefined where its capture had ended, or an earlier recovery has dealt with it.
 */
export async function capturedUntil(statePath: string, fps = Infinity): Promise<number | undefined> {
  let last = { index: -1, hostTime: 0 };
  let lastDropped = -1;
  for await (const entry of readJournal(statePath)) {
    if (entry.type === 'end') return undefined;
    if (entry.type === 'drop') lastDropped = Math.max(lastDropped, entry.run.first + entry.run.count - 1);
    const frame = entry.type === 'frames' ? entry.frames.at(-1) : undefined;
    if (frame && frame.index > last.index) last = frame;
  }
  return last.hostTime + (1000 * Math.max(0, lastDropped - last.index)) / fps;
}

import { createReadStream, existsSync } from 'node:fs';
import { type CapturedFrame, formatChecksum } from '#frame';
import { type LedgerLine, readLedger, type Recording } from '#recording';
import type { Spill, SpillRecord } from '#spill';
import { allocateAligned } from '#system';
import type { Journal } from '../store/journal.js';

const LINES_PER_SYNC = 1000;

/** The lines before the first that is torn or out of place. */
export async function* soundLines(path: string): AsyncGenerator<LedgerLine> {
  if (!existsSync(path)) return;
  let index = 0;
  for await (const { value } of readLedger(createReadStream(path))) {
    if (value?.index !== index++) return;
    yield value;
  }
}

/** Whether the sink holds what the line says of a frame. */
export async function isBorneOut(line: LedgerLine, recording: Recording): Promise<boolean> {
  // Whatever keeps a frame from being read, the cure is the same: it is saved again, or counted as lost.
  return (
    line.status === 'dropped' ||
    recording.readStored(line).then(
      () => true,
      () => false,
    )
  );
}

/**
 * How many of the ledger's lines a recovery may keep. The spill's copy of a frame is let go on the ledger's word,
 * so that word is checked first. A batch is sent whole, so the ledger never ends in the middle of one.
 */
export async function countTrustedLines(
  path: string,
  recording: Recording,
  spill: Spill,
  records: SpillRecord[],
): Promise<number> {
  if (records.length === 0) return Infinity;
  const staging = allocateAligned(records.reduce((most, { bytes }) => Math.max(most, bytes), 0));
  let [lines, next] = [0, 0];
  let frames: CapturedFrame[] = [];
  for await (const line of soundLines(path)) {
    const record = records[next];
    if (!record) return Infinity;
    if (lines++ < record.first) continue;
    if (line.index === record.first) frames = (await spill.read(record, staging))?.frames ?? [];
    const frame = frames[line.index - record.first];
    if (
      line.status === 'saved' &&
      frame &&
      line.pixelChecksum &&
      line.pixelChecksum !== formatChecksum(frame.pixelChecksum)
    ) {
      throw new Error(
        `${path} is the ledger of another session. Put this session's back, or move that one away.`,
      );
    }
    const wasGivenUp = line.status === 'dropped' && line.reason !== 'damaged';
    if (wasGivenUp || !(await isBorneOut(line, recording))) return record.first;
    while (records[next] && records[next]!.first + records[next]!.count <= lines) next++;
  }
  return Math.min(lines, records[next]?.first ?? Infinity);
}

/** Puts the lines from `first` on into the journal, so that cutting the ledger there forgets nothing. */
export async function setLinesAside(path: string, first: number, journal: Journal): Promise<void> {
  if (first === Infinity) return;
  const sync = async (): Promise<void> => {
    if (!(await journal.sync())) throw new Error('The state folder cannot be written. Make room there.');
  };
  for await (const line of soundLines(path)) {
    if (line.index < first) continue;
    journal.write({ type: 'line', line });
    if (line.index % LINES_PER_SYNC === 0) await sync();
  }
  await sync();
}

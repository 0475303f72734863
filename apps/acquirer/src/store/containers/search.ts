import { createReadStream, existsSync } from 'node:fs';
import { posix } from 'node:path';
import { MAX_BATCH_FRAMES } from '#frame';
import {
  containerPath,
  containerStart,
  findChunks,
  FIRST_PLACE,
  framesPerContainer,
  isOrphan,
  type LedgerLine,
  readLedger,
  type SavedLine,
} from '#recording';
import { BLOCK_BYTES, roundUpToBlock } from '#system';
import type { SessionStore } from '../session-store.js';
import { savedFileOf, savedLine } from '../sink-destination.js';

/** The lines before the first that is torn or out of place. */
export async function* soundLines(path: string): AsyncGenerator<LedgerLine> {
  if (!existsSync(path)) return;
  let index = 0;
  for await (const { value } of readLedger(createReadStream(path))) {
    if (value?.index !== index++) return;
    yield value;
  }
}

interface Range {
  start: number;
  end: number;
}

/** The blocks of the container at `first` that the ledger's chunks and their headers take, and their end. */
async function listedBlocks(
  ledgerPath: string,
  first: number,
  lines: number,
): Promise<{ taken: Range[]; end: number; lastLine?: LedgerLine }> {
  const taken: Range[] = [];
  let reach = 0;
  let lastLine;
  for await (const line of soundLines(ledgerPath)) {
    lastLine = line;
    if (line.index < first || line.status !== 'saved' || line.offset === undefined) continue;
    // The byte before a chunk is its batch's too.
    const start = Math.floor((line.offset - 1) / BLOCK_BYTES) * BLOCK_BYTES;
    const end = roundUpToBlock(line.offset + line.size);
    reach = Math.max(reach, line.offset + line.size);
    // The ledger may end in the middle of a batch, whose header must still be found.
    if (line.index >= lines - MAX_BATCH_FRAMES) continue;
    const last = taken.at(-1);
    if (last && start >= last.start && start <= last.end) last.end = Math.max(last.end, end);
    else taken.push({ start, end });
  }
  return { taken, end: reach, lastLine };
}

function gapsBetween(taken: Range[]): Range[] {
  const gaps: Range[] = [];
  let at = FIRST_PLACE;
  for (const { start, end } of taken.toSorted((a, b) => a.start - b.start)) {
    if (start > at) gaps.push({ start: at, end: start });
    at = Math.max(at, end);
  }
  return [...gaps, { start: at, end: Infinity }];
}

/**
 * A video's frames are of use only in unbroken runs from a key frame on, and each attempt to save a batch made its own.
 * First comes the run that goes on from the ledger, and then the longest. Other formats' lines stay as they are.
 */
function bestFirst(lines: SavedLine[], ledgerEnd: LedgerLine | undefined): SavedLine[] {
  const fromLedger: SavedLine[] = [];
  const runs: SavedLine[][] = [];
  for (const line of lines) {
    if (!line.leadIn) runs.push([line]);
    else if (!isOrphan(line, fromLedger.at(-1) ?? ledgerEnd)) fromLedger.push(line);
    else if (!isOrphan(line, runs.at(-1)?.at(-1))) runs.at(-1)?.push(line);
  }
  return [fromLedger, ...runs.sort((a, b) => b.length - a.length)].flat();
}

/**
 * Takes over the containers that the ledger has not filled, and finds the chunks in them that are durable and
 * not in the ledger. It reads only what the ledger does not account for. Of two for one frame, the first is the better.
 */
export async function searchContainers(
  { recording: { sink, session }, containers, ledgerPath }: SessionStore,
  ledgerLines: number,
): Promise<SavedLine[]> {
  const current = containerStart(session, ledgerLines);
  const firsts = new Set(ledgerLines > current ? [current] : []);
  for await (const path of sink.list()) {
    const number = Number(/\d+(?=\.)/.exec(posix.basename(path))?.[0] ?? 0);
    // A shard's name has its number, and another file's its first index.
    for (const first of [number, number * framesPerContainer(session)]) {
      if (
        first >= current &&
        containerStart(session, first) === first &&
        containerPath(session, first) === path
      )
        firsts.add(first);
    }
  }
  const found: SavedLine[] = [];
  for (const first of firsts) {
    const listed =
      first === current ? await listedBlocks(ledgerPath, first, ledgerLines) : { taken: [], end: 0 };
    const { file } = await containers.open(first, listed.end);
    const chunks = await findChunks(
      file.path,
      session.id,
      gapsBetween(listed.taken),
      (index) => index >= ledgerLines,
    );
    const lines = chunks.map((chunk) => savedLine(session, savedFileOf(chunk), chunk.frame));
    for (const line of bestFirst(lines, listed.lastLine)) found.push(line);
  }
  return found;
}

import { posix } from 'node:path';
import { MAX_BATCH_FRAMES } from '#frame';
import {
  containerPath,
  containerStart,
  findChunks,
  FIRST_PLACE,
  framesPerContainer,
  type Recording,
  type SavedLine,
} from '#recording';
import { BLOCK_BYTES, roundUpToBlock } from '#system';
import type { Containers } from './containers.js';
import { savedFileOf, savedLine } from '../saved-lines.js';
import { soundLines } from '../../recovery/ledger-review.js';

interface Range {
  start: number;
  end: number;
}

/** The blocks of the container at `first` that the ledger's chunks and their headers take, and their end. */
async function listedBlocks(
  ledgerPath: string,
  first: number,
  lines: number,
): Promise<{ taken: Range[]; end: number }> {
  const taken: Range[] = [];
  let reach = 0;
  for await (const line of soundLines(ledgerPath)) {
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
  return { taken, end: reach };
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
 * Takes over the containers that the ledger has not filled, and finds the chunks in them that are durable and
 * not in the ledger. It reads only what the ledger does not account for.
 */
export async function searchContainers(
  { sink, session }: Recording,
  containers: Containers,
  ledger: { path: string; lines: number },
): Promise<SavedLine[]> {
  const current = containerStart(session, ledger.lines);
  const firsts = new Set(ledger.lines > current ? [current] : []);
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
      first === current ? await listedBlocks(ledger.path, first, ledger.lines) : { taken: [], end: 0 };
    const { file } = await containers.open(first, listed.end);
    const chunks = await findChunks(
      file.path,
      session.id,
      gapsBetween(listed.taken),
      (index) => index >= ledger.lines,
    );
    for (const chunk of chunks) found.push(savedLine(session, savedFileOf(chunk), chunk.frame));
  }
  return found;
}

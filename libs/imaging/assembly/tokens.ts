// Splits bytes into literals and runs of one value. Other matches cost more than they save on sensor noise.
import { putBits, putWord } from './bit-writer';
import { SYMBOLS } from './block-header';
import { add, wordOf } from './huffman';
import { putLiterals, words } from './literals';

export const END_OF_BLOCK: u32 = 256;
export const counts = memory.data(SYMBOLS * 4, 16);

const MIN_MATCH: u32 = 3;
const MAX_MATCH: u32 = 258;
const PROBE_BYTES: usize = 16;
const PROBE_STEP: usize = 64;

function repeats(position: usize): bool {
  return !v128.any_true(v128.xor(v128.load(position), v128.load(position - 1)));
}

/** Where the next long run starts, each byte of which equals the one before it; `end` if there is none. */
function findRun(from: usize, end: usize): usize {
  for (let probe = from + 1; probe + PROBE_BYTES <= end; probe += PROBE_STEP) {
    if (!repeats(probe)) continue;
    while (probe > from + 1 && load<u8>(probe - 2) == load<u8>(probe)) probe--;
    return probe;
  }
  return end;
}

function findRunEnd(position: usize, end: usize): usize {
  while (position < end && repeats(position)) position += PROBE_BYTES;
  if (position >= end) return end;
  return min(end, position + ctz(i8x16.bitmask(i8x16.ne(v128.load(position), v128.load(position - 1)))));
}

function codeRun(length: u32, countOnly: bool): void {
  while (length) {
    const match = length <= MAX_MATCH ? length : min(MAX_MATCH, length - MIN_MATCH);
    const excess = match - MIN_MATCH;
    const extraBits = match == MAX_MATCH || excess < 8 ? 0 : 29 - clz(excess);
    const symbol = match == MAX_MATCH ? SYMBOLS - 1 : 257 + 4 * extraBits + (excess >> extraBits);
    if (countOnly) {
      add(counts, symbol, 1);
    } else {
      putWord(wordOf(words, symbol));
      // The zero bit above the extra bits is the code for a distance of one.
      putBits(excess & ((1 << extraBits) - 1), extraBits + 1);
    }
    length -= match;
  }
}

function countLiterals(source: usize, end: usize): void {
  for (; source < end; source++) add(counts, load<u8>(source), 1);
}

/** Writes the bytes with the code in `words`, or only adds their symbols to `counts`. */
export function codeBytes(source: usize, end: usize, countOnly: bool): void {
  while (source < end) {
    const run = findRun(source, end);
    if (countOnly) countLiterals(source, run);
    else putLiterals(source, run);
    source = findRunEnd(run, end);
    codeRun(<u32>(source - run), countOnly);
  }
}

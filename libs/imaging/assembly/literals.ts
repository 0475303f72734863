// The hot loop: bytes to Huffman codes.
import { append, cursor, flush, pending, pendingBits, seek } from './bit-writer';
import { SYMBOLS } from './block-header';
import { wordOf } from './huffman';

/** Four codes and the seven bits left over from before fill the bit writer's 59. */
export const MAX_CODE_BITS: u32 = 13;

export const words = memory.data(SYMBOLS * 8, 16);

/** The word for every two bytes. It lies above the static data, where it adds nothing to the module. */
const PAIR_WORDS: usize = 0x10000;
let usePairs = false;

/** Call once `words` is filled. The table of pairs repays its making only over enough bytes. */
export function prepareLiterals(expectedBytes: u32): void {
  usePairs = expectedBytes > 30_000;
  if (!usePairs) return;
  const lengthMask = i64x2.splat(0xffffffff);
  for (let second: u32 = 0; second < 256; second++) {
    const word = wordOf(words, second);
    const last = i64x2.splat(word);
    const row = PAIR_WORDS + (second << 11);
    for (let offset: usize = 0; offset < 2048; offset += 16) {
      const first = v128.load(words + offset);
      v128.store(
        row + offset,
        i64x2.add(last, v128.bitselect(first, i64x2.shr_u(first, <i32>word), lengthMask)),
      );
    }
  }
}

function pairWord(pair: usize): u64 {
  return load<u64>(pair << 3, PAIR_WORDS);
}

/** The bit writer's work, with its state in registers. V8 unrolls too little, so this is done by hand. */
function putSixteens(source: usize, end: usize): void {
  let out = cursor;
  let bits = pending;
  let count = pendingBits;
  let first: u64, second: u64;
  for (; source < end; source += 16) {
    first = pairWord(load<u16>(source, 0));
    second = pairWord(load<u16>(source, 2));
    bits = append(append(bits, first), second);
    count = (count & 7) + <u32>first + <u32>second;
    out = flush(out, bits, count);

    first = pairWord(load<u16>(source, 4));
    second = pairWord(load<u16>(source, 6));
    bits = append(append(bits, first), second);
    count = (count & 7) + <u32>first + <u32>second;
    out = flush(out, bits, count);

    first = pairWord(load<u16>(source, 8));
    second = pairWord(load<u16>(source, 10));
    bits = append(append(bits, first), second);
    count = (count & 7) + <u32>first + <u32>second;
    out = flush(out, bits, count);

    first = pairWord(load<u16>(source, 12));
    second = pairWord(load<u16>(source, 14));
    bits = append(append(bits, first), second);
    count = (count & 7) + <u32>first + <u32>second;
    out = flush(out, bits, count);
  }
  seek(out, bits, count & 7);
}

export function putLiterals(source: usize, end: usize): void {
  if (usePairs) {
    const rest = end - ((end - source) & 15);
    putSixteens(source, rest);
    source = rest;
  }
  let out = cursor;
  let bits = pending;
  let count = pendingBits;
  for (; source < end; source++) {
    const word = wordOf(words, load<u8>(source));
    bits = append(bits, word);
    count = (count & 7) + <u32>word;
    out = flush(out, bits, count);
  }
  seek(out, bits, count & 7);
}

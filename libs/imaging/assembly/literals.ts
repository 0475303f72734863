// The hot loop: bytes to Huffman codes.
import { cursor, pending, pendingBits, putWord, seek } from './bit-writer';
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
  usePairs = expectedBytes > 100_000;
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

function pairAt(source: usize, offset: usize): u64 {
  return load<u64>((<usize>load<u16>(source + offset)) << 3, PAIR_WORDS);
}

export function putLiterals(source: usize, end: usize): void {
  if (usePairs) {
    let out = cursor;
    let bits = pending;
    let count = pendingBits;
    for (; source + 4 <= end; source += 4) {
      const a = pairAt(source, 0);
      const b = pairAt(source, 2);
      const length = <u32>a + <u32>b;
      bits = (bits >> length) | ((a >> b) | b);
      count += length;
      store<u64>(out, bits >> -count);
      out += count >> 3;
      count &= 7;
    }
    seek(out, bits, count);
  }
  for (; source < end; source++) putWord(wordOf(words, load<u8>(source)));
}

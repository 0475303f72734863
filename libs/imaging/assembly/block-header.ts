// The header of a deflate block with its own Huffman code (RFC 1951, 3.2.7).
import { putBits, putWord } from './bit-writer';
import { add, buildCode, lengthOf, put, wordOf } from './huffman';

/** 256 bytes, the end of the block, and 29 classes of match length. */
export const SYMBOLS: u32 = 286;

const LENGTH_SYMBOLS: u32 = 19;
const REPEAT: u32 = 16;
const SENDING_ORDER = memory.data<u8>([16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]);

const counts = memory.data(LENGTH_SYMBOLS * 4, 16);
const lengthWords = memory.data(LENGTH_SYMBOLS * 8, 16);

/** How many symbols from `symbol` on have the code length of the one before; a repeat holds six. */
function repeatsAt(words: usize, symbol: u32): u32 {
  if (!symbol) return 0;
  const length = lengthOf(words, symbol - 1);
  let repeats: u32 = 0;
  while (repeats < 6 && symbol + repeats < SYMBOLS && lengthOf(words, symbol + repeats) == length) repeats++;
  return repeats < 3 ? 0 : repeats;
}

export function putBlockHeader(words: usize): void {
  memory.fill(counts, 0, LENGTH_SYMBOLS * 4);
  put(counts, 1, 2);
  for (let symbol: u32 = 0; symbol < SYMBOLS;) {
    const repeats = repeatsAt(words, symbol);
    add(counts, repeats ? REPEAT : lengthOf(words, symbol), 1);
    symbol += max(repeats, 1);
  }
  buildCode(counts, LENGTH_SYMBOLS, 7, lengthWords);

  putBits(0b100, 3);
  putBits(SYMBOLS - 257, 5);
  putBits(1, 5);
  putBits(LENGTH_SYMBOLS - 4, 4);
  for (let i: u32 = 0; i < LENGTH_SYMBOLS; i++)
    putBits(lengthOf(lengthWords, load<u8>(SENDING_ORDER + i)), 3);
  for (let symbol: u32 = 0; symbol < SYMBOLS;) {
    const repeats = repeatsAt(words, symbol);
    putWord(wordOf(lengthWords, repeats ? REPEAT : lengthOf(words, symbol)));
    if (repeats) putBits(repeats - 3, 2);
    symbol += max(repeats, 1);
  }
  // Two distance codes of one bit. Only the first is used, but some decoders refuse an incomplete code.
  putWord(wordOf(lengthWords, 1));
  putWord(wordOf(lengthWords, 1));
}

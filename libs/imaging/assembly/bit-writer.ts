// Deflate's bit stream. New bits enter `pending` at the top, so that writing it out never has to clear it.
//
// A "word" is a code ready to enter: its bits at the top of a u64, and their count in the low five bits.
// The count rides along as dirt below the 59 bits that are ever read.

export let cursor: usize = 0;
export let pending: u64 = 0;
export let pendingBits: u32 = 0;

export function seek(position: usize, bits: u64, bitCount: u32): void {
  cursor = position;
  pending = bits;
  pendingBits = bitCount;
}

export function toWord(value: u32, bitCount: u32): u64 {
  return ((<u64>value) << (64 - bitCount)) | bitCount;
}

export function putWord(word: u64): void {
  pending = (pending >> word) | word;
  const total = pendingBits + <u32>word;
  store<u64>(cursor, pending >> (64 - total));
  cursor += total >> 3;
  pendingBits = total & 7;
}

export function putBits(value: u32, bitCount: u32): void {
  if (bitCount) putWord(toWord(value, bitCount));
}

export function padToByte(): void {
  putBits(0, -pendingBits & 7);
}

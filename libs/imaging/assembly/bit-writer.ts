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

export function append(bits: u64, word: u64): u64 {
  return (bits >> word) | word;
}

/** Stores the top `count` bits, and returns the position after the whole bytes among them. */
export function flush(position: usize, bits: u64, count: u32): usize {
  store<u64>(position, bits >> -count);
  return position + (count >> 3);
}

export function putWord(word: u64): void {
  pending = append(pending, word);
  const count = pendingBits + <u32>word;
  cursor = flush(cursor, pending, count);
  pendingBits = count & 7;
}

export function putBits(value: u32, bitCount: u32): void {
  if (bitCount) putWord(toWord(value, bitCount));
}

export function padToByte(): void {
  putBits(0, -pendingBits & 7);
}

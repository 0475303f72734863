import { toWord } from './bit-writer';

const MAX_SYMBOLS = 288;
const SYMBOL_BITS = 9;

/** Each used symbol as `count << SYMBOL_BITS | symbol`. */
const keys = memory.data((MAX_SYMBOLS + 4) * 4, 16);
const sorted = memory.data(MAX_SYMBOLS * 4, 16);
const weights = memory.data(MAX_SYMBOLS * 2 * 4, 16);
const parents = memory.data(MAX_SYMBOLS * 2 * 4, 16);
const codesOfLength = memory.data(16 * 4, 16);
const nextCode = memory.data(16 * 4, 16);

export function at(table: usize, index: u32): u32 {
  return load<u32>(table + (index << 2));
}

export function put(table: usize, index: u32, value: u32): void {
  store<u32>(table + (index << 2), value);
}

export function add(table: usize, index: u32, amount: u32): void {
  put(table, index, at(table, index) + amount);
}

/** Keys are distinct, so each one's place is the number of smaller ones: a sort without branches. */
function sortKeys(used: u32, firstPlace: u32): void {
  v128.store(keys + (used << 2), i32x4.splat(i32.MAX_VALUE));
  for (let i: u32 = 0; i < used; i++) {
    const key = i32x4.splat(at(keys, i));
    let smaller = i32x4.splat(0);
    for (let j: u32 = 0; j < used; j += 4) {
      smaller = i32x4.sub(smaller, i32x4.gt_s(key, v128.load(keys + (j << 2))));
    }
    put(sorted, firstPlace + sumLanes(smaller), at(keys, i));
  }
}

export function sumLanes(lanes: v128): u32 {
  const halves = i32x4.add(lanes, v128.shuffle<u32>(lanes, lanes, 2, 3, 0, 1));
  return i32x4.extract_lane(halves, 0) + i32x4.extract_lane(halves, 1);
}

/** Builds Huffman's tree over the sorted leaves, and counts the leaves at each depth up to `limit`. */
function countDepths(used: u32, limit: u32): void {
  for (let i: u32 = 0; i < used; i++) put(weights, i, at(sorted, i) >> SYMBOL_BITS);
  const root = used * 2 - 2;
  let leaf: u32 = 0;
  let branch = used;
  for (let node = used; node <= root; node++) {
    let weight: u32 = 0;
    for (let side = 0; side < 2; side++) {
      const takeLeaf = leaf < used && (branch == node || at(weights, leaf) <= at(weights, branch));
      const child = takeLeaf ? leaf++ : branch++;
      weight += at(weights, child);
      put(parents, child, node);
    }
    put(weights, node, weight);
  }
  const depths = weights;
  memory.fill(codesOfLength, 0, 16 * 4);
  put(depths, root, 0);
  for (let node = <i32>root - 1; node >= 0; node--) {
    const depth = at(depths, at(parents, node)) + 1;
    put(depths, node, depth);
    if (<u32>node < used) add(codesOfLength, min(depth, limit), 1);
  }
}

/** Cutting depths off at `limit` overfills the code. Each round frees one longest code's worth. */
function repayOverflow(limit: u32): void {
  let space: u32 = 0;
  for (let length: u32 = 1; length <= limit; length++) space += at(codesOfLength, length) << (limit - length);
  for (; space > (<u32>1) << limit; space--) {
    let length = limit - 1;
    while (!at(codesOfLength, length)) length--;
    add(codesOfLength, length, -1);
    add(codesOfLength, length + 1, 2);
    add(codesOfLength, limit, -1);
  }
}

function reverse16(value: u32): u32 {
  value = ((value & 0x5555) << 1) | ((value >> 1) & 0x5555);
  value = ((value & 0x3333) << 2) | ((value >> 2) & 0x3333);
  value = ((value & 0x0f0f) << 4) | ((value >> 4) & 0x0f0f);
  return ((value & 0xff) << 8) | (value >> 8);
}

/**
 * Fills `words` with a canonical code of at most `limit` bits for the symbols whose count is not zero.
 * There must be two such symbols or more, and counts must be below 2^22.
 */
export function buildCode(counts: usize, symbols: u32, limit: u32, words: usize): void {
  // Most symbols of a small frame have a count of one, and those come in order.
  let rarest: u32 = 0;
  let others: u32 = 0;
  for (let symbol: u32 = 0; symbol < symbols; symbol++) {
    const count = at(counts, symbol);
    if (count == 1) put(sorted, rarest++, (count << SYMBOL_BITS) | symbol);
    else if (count) put(keys, others++, (count << SYMBOL_BITS) | symbol);
  }
  sortKeys(others, rarest);
  let used = rarest + others;
  countDepths(used, limit);
  repayOverflow(limit);

  memory.fill(words, 0, symbols << 3);
  let code: u32 = 0;
  for (let length: u32 = 1; length <= limit; length++) {
    put(nextCode, length, code);
    code = (code + at(codesOfLength, length)) << 1;
    for (let left = at(codesOfLength, length); left; left--) {
      const symbol = at(sorted, --used) & ((1 << SYMBOL_BITS) - 1);
      store<u64>(words + (symbol << 3), length);
    }
  }
  for (let symbol: u32 = 0; symbol < symbols; symbol++) {
    const length = lengthOf(words, symbol);
    if (!length) continue;
    store<u64>(words + (symbol << 3), toWord(reverse16(at(nextCode, length)) >> (16 - length), length));
    add(nextCode, length, 1);
  }
}

export function wordOf(words: usize, symbol: u32): u64 {
  return load<u64>(words + (symbol << 3));
}

export function lengthOf(words: usize, symbol: u32): u32 {
  return load<u32>(words + (symbol << 3));
}

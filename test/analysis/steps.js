// The JavaScript twins of the steps in steps.py.
import { readFileSync, writeSync } from 'node:fs';

const kept = [];

const FAULTS = {
  throw: () => null.length,
  spin() {
    for (;;);
  },
  sleep: () => new Promise(() => {}),
  exit: () => process.exit(3),
  segfault: () => process.kill(process.pid, 'SIGSEGV'),
  text: () => ({ fine: 'seven' }),
  nested: () => ({ fine: [[1]] }),
  many: () => ({ fine: new Float64Array(4097) }),
  name: () => ({ 'a/b': 1 }),
  array: () => [1, 2, 3],
  leak: () => void kept.push(Buffer.alloc(600 << 20, 1)),
  stdin: () => void readFileSync(0),
  stdout: () => void writeSync(1, Buffer.alloc(1000)),
};

const faulty = (_, { how, at = -1 }, { index }) =>
  (at === index || at === -1 ? FAULTS[how]() : undefined) ?? { fine: index, pid: process.pid };

export default [
  { name: 'faulty', measure: faulty },
  { name: 'gaps', measure: () => ({ x: undefined, y: null, list: [1, null], größe: 2 }) },
  { name: 'stuck', timeout: 0.5, measure: faulty },
  {
    name: 'total',
    measure: ({ data }, _, { index }) => ({ sum: data.reduce((a, b) => a + b, 0), index, pid: process.pid }),
  },
  {
    name: 'facts',
    measure({ width, height, data }, { gain }, { index, time, channel, extras }) {
      console.log('a print from', index);
      return {
        shape: [height, width],
        size: data.BYTES_PER_ELEMENT,
        frame: [index, time, channel, extras.z, gain],
        odd: [NaN, Infinity, -Infinity, 2n ** 64n - 1n, 0.5],
      };
    },
  },
  {
    name: 'stamp',
    measure: ({ data }) => ({ first: data[0] }),
    apply: (image, _, { index }) => ({ ...image, data: image.data.fill(index) }),
  },
];

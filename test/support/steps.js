// Steps that misbehave on purpose. Each goes by the frame's first sample.
import { appendFileSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export default [
  {
    name: 'refuse',
    apply(image, { value }) {
      if (image.data[0] === Number(value)) throw new Error('this frame is cursed');
      return image;
    },
  },
  {
    name: 'die',
    apply(image, { value }) {
      if (image.data[0] === Number(value)) process.kill(process.pid, 'SIGKILL');
      return image;
    },
  },
  {
    name: 'crash',
    apply() {
      setImmediate(() => {
        throw new TypeError('this processor is broken');
      });
      return new Promise(() => {});
    },
  },
  {
    // Blocks its thread, and counts its calls in the file "calls".
    name: 'compute',
    apply(image, { ms }) {
      appendFileSync('calls', '.');
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Number(ms));
      return image;
    },
  },
  {
    name: 'forget',
    apply: () => new Promise(() => {}),
  },
  {
    // Creates the file "entered", then waits for the file "go", or until the folder is gone.
    name: 'hold',
    async apply(image, { dir = '.' }) {
      writeFileSync(join(dir, 'entered'), '');
      while (!existsSync(join(dir, 'go')) && existsSync(dir)) await sleep(10);
      return image;
    },
  },
];

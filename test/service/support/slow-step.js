// Takes 10 ms of its processor for each frame, until there is a file "hurry".
import { existsSync } from 'node:fs';

export default {
  name: 'slow',
  apply(image) {
    if (!existsSync('hurry')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    return image;
  },
};

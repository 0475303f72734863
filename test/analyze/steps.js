import { existsSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

export default [
  {
    name: 'slow',
    measure: ({ data }, { ms }) => sleep(ms, { first: data[0] }),
  },
  {
    // The first to get the frame `at` kills its processor.
    name: 'kill',
    apply(image, { at }, { index }) {
      if (index !== at || existsSync('killed')) return image;
      writeFileSync('killed', '');
      process.kill(process.pid, 'SIGKILL');
    },
  },
];

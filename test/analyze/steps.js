import { existsSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

export default [
  {
    name: 'slow',
    measure: ({ data }, { ms }) => sleep(ms, { first: data[0] }),
  },
  {
    // The first to get the frame `at` kills its processor. With `always`, each one does.
    name: 'kill',
    apply(image, { at, always }, { index }) {
      if (index !== at || (!always && existsSync('killed'))) return image;
      writeFileSync('killed', '');
      process.kill(process.pid, 'SIGKILL');
    },
  },
];

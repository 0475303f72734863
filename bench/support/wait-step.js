// Waits instead of computing, so that two cores can stand in for many.
import { setTimeout as sleep } from 'node:timers/promises';

export default { name: 'wait', apply: (image) => sleep(100, image) };

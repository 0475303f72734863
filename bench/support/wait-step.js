// Waits instead of computing, so that two cores can stand in for many. It must wait long enough that eight
// processors leave the cores idle: at 100 ms their own work on each job fills both.
import { setTimeout as sleep } from 'node:timers/promises';

export default { name: 'wait', apply: (image) => sleep(400, image) };

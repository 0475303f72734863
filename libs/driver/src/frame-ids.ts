import type { DeviceInfo } from './contract.js';

/** How many frames the device lost between two ids that it announced one after the other. */
export function framesBetween(previousId: bigint, id: bigint, range?: DeviceInfo['frameIdRange']): number {
  if (id > previousId) return Number(id - previousId - 1n);
  if (id === previousId || range === undefined) return 0;
  return Math.max(0, Number(range.last - previousId + (id - range.first)));
}

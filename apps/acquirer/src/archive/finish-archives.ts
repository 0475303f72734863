import { resolve, sep } from 'node:path';
import type { Log } from '#support';
import { logAlerts } from '../health/alert-log.js';
import { Alerts } from '../health/alerts.js';
import { readUses } from './archive-root.js';
import { Archiver } from './archiver.js';

/**
 * For `framewell recover`: copies what earlier runs have left, of all recordings or of the one in `dir`. It frees
 * nothing. Returns a sentence for each session that its archive still lacks.
 */
export async function finishArchives(
  { stateDir, dir }: { stateDir: string; dir?: string },
  log: Log,
  signal: AbortSignal,
): Promise<string[]> {
  const isWithin = (inner: string, outer: string): boolean =>
    (resolve(inner) + sep).startsWith(resolve(outer) + sep);
  const left: string[] = [];
  for (const { output, archive } of await readUses(stateDir)) {
    if (dir !== undefined && !isWithin(dir, output.root)) continue;
    const alerts = new Alerts();
    logAlerts(alerts, log);
    const archiver = new Archiver({ output, stateDir, retention: { archive } }, alerts, log);
    try {
      await archiver.onModuleInit();
      left.push(...(await archiver.finish((folder) => dir === undefined || isWithin(folder, dir), signal)));
    } finally {
      await archiver.onModuleDestroy();
    }
  }
  return left;
}

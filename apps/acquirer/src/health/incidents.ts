import { DROP_REASONS, type DropReason } from '#frame';
import type { SessionRecord } from '#recording';
import { plural, shortfallOf } from '#support';
import { subjectOf } from './alert.js';
import type { Incident } from './alerts.js';

function analysisGaps({ failed, skipped, firstError }: NonNullable<SessionRecord['analysis']>): string {
  return [
    failed > 0 && `A step failed on ${plural(failed, 'frame')}.`,
    skipped > 0 && `Analysis was too slow for ${plural(skipped, 'frame')}.`,
    'The pixels are saved, and framewell analyze can measure them later.',
    firstError && `The first error: ${firstError}`,
  ]
    .filter(Boolean)
    .join(' ');
}

/** What a session's record says has gone wrong. */
export function incidentsOf(record: SessionRecord): Incident[] {
  const { counts, dropReasons, error, endedBy, doubts = [], analysis } = record;
  const session = `The session ${subjectOf(record).name}`;
  const found: Incident[] = [];
  if (error !== undefined) found.push({ cause: 'failure', message: `${session} failed. ${error}` });
  if (counts.dropped > 0) {
    const reasons = Object.keys(dropReasons).map((reason) => DROP_REASONS[reason as DropReason]);
    const message = `${session} dropped ${plural(counts.dropped, 'frame')}: ${reasons.join(', or ')}`;
    found.push({ cause: 'drops', message, frames: counts.dropped });
  }
  const shortfall = shortfallOf(record);
  if (endedBy === 'crash' || (endedBy === 'signal' && shortfall))
    found.push({
      cause: endedBy,
      message: `${session} was interrupted. ${shortfall ?? 'The acquirer crashed'}`,
    });
  if (doubts.length > 0)
    found.push({ cause: 'doubts', message: `${session} may lack frames. ${doubts.join(' ')}` });
  const frames = analysis ? analysis.failed + analysis.skipped : 0;
  if (analysis && frames > 0)
    found.push({ cause: 'analysis', message: `${session} lacks values. ${analysisGaps(analysis)}`, frames });
  return found;
}

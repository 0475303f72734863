import { expect, test } from 'vitest';
import { judge } from './verdict.js';

const alert = (cause, level, more) => ({
  cause,
  level,
  kind: level === 'critical' ? 'incident' : 'condition',
  message: `About ${cause}.`,
  session: 'a',
  ...more,
});
const drops = (frames, session = 'a') => alert('drops', 'critical', { frames, session });

/** One session at 60 frames/s, of which `saved` are saved, with two processors. */
function verdictOf({ saved = 30, spilled = 50, stageMs = {}, dropReasons = {}, ...more }) {
  const dropped = Object.values(dropReasons).reduce((sum, count) => sum + count, 0);
  return judge({
    sessions: [
      {
        id: 'a',
        state: 'recording',
        counts: { pending: 1 + spilled, dropped },
        dropReasons,
        timing: { stageMs },
      },
    ],
    alerts: [],
    trends: spilled === 0 ? [] : [saved > 60 ? 'shrinking' : 'growing'],
    pipeline: {
      offeredPerSecond: 60,
      savedPerSecond: saved,
      pool: { fullest: 0.5 },
    },
    fitThreads: 2,
    lanesPerThread: 4,
    processorsNeeded: 2,
    ...more,
  });
}

test.each([
  ['a rig that keeps up', { saved: 60, spilled: 0 }, 'ok', undefined, /Keeping up/],
  [
    'slow encoding, which stretches the saves',
    { stageMs: { encode: 60, save: 150 } },
    'warning',
    'processors',
    /Falling behind/,
  ],
  [
    'processors that keep up, though the load needs more',
    { saved: 60, spilled: 0, fitThreads: 1 },
    'ok',
    undefined,
    /lost The processors have little to spare\. The load needs 2 processors, and has 1/,
  ],
  ['a slow sink', { stageMs: { encode: 7, save: 250 } }, 'warning', 'sink', /Falling behind/],
  ['a slow link', { saved: 90, stageMs: { encode: 7, fetch: 70 } }, 'warning', 'redis', /Catching up/],
  ['a stall', { saved: 0, stageMs: { fetch: 70 } }, 'warning', undefined, /stalled/],
  [
    'no processor',
    { fitThreads: 0, alerts: [alert('fleet', 'warning')] },
    'warning',
    'processors',
    /About fleet/,
  ],
  [
    'a full disk, and gives no other advice',
    { stageMs: { save: 250 }, alerts: [alert('sink', 'warning')] },
    'warning',
    'sink',
    /^Held up, nothing lost About sink.$/,
  ],
  [
    'a vanished folder, and not the processors that it makes unfit',
    { fitThreads: 0, alerts: [alert('folder', 'warning')] },
    'warning',
    'sink',
    /^Held up, nothing lost About folder.$/,
  ],
  [
    'a silent camera, and does not say that nothing is lost',
    { spilled: 0, alerts: [alert('source', 'warning')] },
    'warning',
    'source',
    /^No frames from a source About source/,
  ],
  [
    'a channel that was not resumed, and does not say that nothing is lost',
    { spilled: 0, alerts: [alert('resume', 'critical')] },
    'critical',
    undefined,
    /^A recording was not resumed About resume/,
  ],
  [
    'a loss that is dismissed',
    { spilled: 0, dropReasons: { incomplete: 2 } },
    'ok',
    undefined,
    /^Keeping up, after a loss/,
  ],
  [
    'a lossy source',
    { spilled: 0, dropReasons: { incomplete: 2 }, alerts: [drops(2)] },
    'critical',
    'source',
    /2 frames dropped/,
  ],
  [
    'an overflow that is over',
    { spilled: 0, dropReasons: { 'pool-full': 9 }, alerts: [drops(9), drops(3, 'b')] },
    'critical',
    undefined,
    /^12 frames dropped About drops/,
  ],
])('it names %s', (_, situation, level, bottleneck, words) => {
  const verdict = verdictOf(situation);
  expect([verdict.level, verdict.bottleneck]).toEqual([level, bottleneck]);
  expect([verdict.headline, ...verdict.details].join(' ')).toMatch(words);
});

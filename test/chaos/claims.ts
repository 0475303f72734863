import { expect } from 'vitest';
import { checksumsIn, checksumsOf } from '../support/containers.js';
import { readLedger, readSession } from '../support/sessions.js';
import { expectRightFrames } from './formats.js';
import { expectTrueValues } from './values.js';

/**
 * Holds the exit statuses of recoveries against what a reader that we did not write finds in their folder. Each
 * claim has the `status`, and what was `said` of the session. Returns whether every offered frame is there.
 */
export async function expectTrueClaims({ work, offered }, folder, claims) {
  const [session, ledger] = [readSession(folder), readLedger(folder)];
  const { state, counts, doubts = [] } = session;
  const saved = ledger.filter(({ status }) => status === 'saved').map(({ index }) => index);
  const verified = await work.run(['verify', folder]);
  if (state !== 'completed') {
    expect(claims.at(-1).status).toBe(1);
    expect(claims.filter(({ status }) => status === 0)).toEqual([]);
    expect(verified.status, verified.stdout).toBe(1);
    return false;
  }

  expect(ledger.map(({ index }) => index)).toEqual([...Array(counts.offered).keys()]);
  expect(counts).toMatchObject({ saved: saved.length, dropped: ledger.length - saved.length });
  if (session.format === 'mp4') await expectRightFrames(folder);
  else expect(await checksumsIn(folder)).toEqual(checksumsOf(session, ledger));
  expectTrueValues(folder);
  if (counts.offered < offered) expect(doubts, 'frames are not counted').not.toEqual([]);
  expect(verified.status, verified.stdout).toBe(doubts.length > 0 ? 3 : 0);

  const isWhole = saved.length === counts.offered && counts.offered >= offered;
  for (const { status, said = session } of claims.filter((claim) => claim.status !== 1)) {
    const admitsLoss = said.counts.dropped > 0 || said.doubts?.length > 0;
    expect(status).toBe(admitsLoss ? 3 : 0);
    if (status === 0)
      expect({ isWhole, saved: said.counts.saved }).toEqual({ isWhole: true, saved: saved.length });
  }
  return isWhole;
}

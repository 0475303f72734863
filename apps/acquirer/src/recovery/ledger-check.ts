import { type CapturedFrame, formatChecksum } from '#frame';
import {
  containerStart,
  framesPerContainer,
  type LedgerLine,
  placeOf,
  readFacts,
  readLabel,
  type Recording,
} from '#recording';
import type { SpillRecord } from '#spill';
import { hasCode } from '#support';
import { allocateAligned } from '#system';
import { soundLines } from '../store/containers/search.js';
import type { SessionStore } from '../store/session-store.js';
import type { Evidence, Finding } from './plan.js';

const LINES_AT_ONCE = 32;

type Checked = Pick<Evidence<SpillRecord>, 'from' | 'lacking' | 'ledger'>;

/** Throws where the storage cannot be asked, which says nothing of the frame. */
export async function sinkHolds({ sink, session, files }: Recording, line: LedgerLine): Promise<boolean> {
  // What is archived or has expired need not be here.
  if (line.status === 'dropped' || files.released.has(line.index)) return true;
  const { path, range } = placeOf(session, line);
  const facts = await readFacts(sink, path, line.size, { range }).catch((error: unknown) => {
    if (!hasCode(error, 'EIO', 'EISDIR')) throw error;
  });
  if (!facts) return (await files.catchUp()).released.has(line.index);
  return facts.size === line.size && formatChecksum(facts.checksum) === line.fileChecksum;
}

/** Tells the two kinds of unreadable frame apart. Lines must come in order. */
function judge({
  recording: { sink, session },
  ledgerPath,
}: SessionStore): (line: LedgerLine) => Promise<Finding> {
  let last: { path: string; finding: Finding } | undefined;
  let lines: number | undefined;
  return async (line) => {
    const { path = '', range } = line.status === 'saved' ? placeOf(session, line) : {};
    if (!range) return 'lacking';
    if (last?.path === path) return last.finding;
    if (lines === undefined) for await (const { index } of soundLines(ledgerPath)) lines = index + 1;
    const label = await readLabel(sink, path);
    // Of a file that is not there, only the ledger tells whether it may have been finished.
    const isFinished = label
      ? label.index !== undefined
      : containerStart(session, line.index) + framesPerContainer(session) <= (lines ?? 0);
    return (last = { path, finding: isFinished ? 'lacking' : 'torn' }).finding;
  };
}

async function* readBack(store: SessionStore): AsyncGenerator<{ line: LedgerLine; holds: boolean }> {
  const some: LedgerLine[] = [];
  const check = (): Promise<{ line: LedgerLine; holds: boolean }[]> =>
    Promise.all(
      some.splice(0).map(async (line) => ({ line, holds: await sinkHolds(store.recording, line) })),
    );
  for await (const line of soundLines(store.ledgerPath))
    if (some.push(line) === LINES_AT_ONCE) yield* await check();
  yield* await check();
}

/** Reads every frame that the ledger has as saved: the folder may be a copy that was taken while it grew. */
export async function checkLedger(
  store: SessionStore,
  copies: SpillRecord[],
  signal: AbortSignal,
): Promise<Checked> {
  await store.recording.files.catchUp();
  const staging = allocateAligned(copies.reduce((most, { bytes }) => Math.max(most, bytes), 1));
  const byFirst = new Map(copies.map((copy) => [copy.first, copy]));
  const judgeUnreadable = judge(store);
  const checked: Checked = { from: 0, lacking: 0, ledger: [] };
  let frames: CapturedFrame[] = [];
  for await (const { line, holds } of readBack(store)) {
    signal.throwIfAborted();
    const copy = byFirst.get(line.index);
    if (copy) frames = (await store.spill.read(copy, staging))?.frames ?? [];
    const frame = frames.find(({ index }) => index === line.index);
    const stated = line.status === 'saved' ? line.pixelChecksum : undefined;
    if (frame && stated && stated !== formatChecksum(frame.pixelChecksum)) {
      throw new Error(
        `${store.ledgerPath} is the ledger of another session. Put this session's back, or move that one away.`,
      );
    }
    const finding = holds ? 'true' : await judgeUnreadable(line);
    if (copy || finding === 'torn' || checked.ledger.length > 0) checked.ledger.push({ line, finding });
    else [checked.from, checked.lacking] = [line.index + 1, checked.lacking + Number(!holds)];
  }
  return checked;
}

import type { JSX } from 'preact';
import type { GroupRecord, LedgerLine, SavedLine, SessionRecord } from '#recording';
import { formatBytes, formatCount, plural } from '#units';
import { entriesOf } from '../metadata.js';
import { tidy } from '../numbers.js';
import { Alert, CountRow, Section } from '../parts.js';

type Fact = [name: string, value: string | undefined];

function FactList({ facts }: { facts: Fact[] }): JSX.Element {
  return (
    <dl class="facts">
      {facts.map(
        ([name, value], position) =>
          value !== undefined && (
            <div key={position}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ),
      )}
    </dl>
  );
}

const formatOf = ({ format, crf }: SessionRecord): string =>
  crf === undefined ? format : `${format}, lossy at CRF ${crf}`;

const paragraphs = (texts: string[], kind: string): JSX.Element[] =>
  texts.map((text, position) => (
    <p key={position} class={kind}>
      {text}
    </p>
  ));

interface FrameProps {
  session: SessionRecord;
  line: LedgerLine;
  hasExpired?: boolean;
}

export function FrameFacts({ session, line, hasExpired }: FrameProps): JSX.Element {
  const facts: Fact[] =
    line.status === 'saved'
      ? [
          ['File', hasExpired ? `${line.file}, expired` : line.file],
          ['Size of the frame', `${formatBytes(line.size)}${line.spilled ? ', through the spill' : ''}`],
          ['Captured', line.hostTime],
          ['Device frame id', line.deviceFrameId],
          ['Device timestamp', line.deviceTimestamp],
          ...entriesOf(line.extras),
        ]
      : [['Dropped', [line.reason, line.detail].filter(Boolean).join(': ')]];
  return (
    <Section title={`Frame ${formatCount(line.index)}`}>
      <FactList facts={facts} />
      {line.status === 'saved' && !hasExpired && (
        <a href={`/v1/sessions/${session.id}/frames/${line.index}`} target="_blank">
          {line.offset === undefined ? 'Open the file' : 'Open this frame'}
        </a>
      )}
    </Section>
  );
}

const LISTED = 8;

/** NaN, the infinities and huge integers come as texts. */
function wordValue(value: NonNullable<SavedLine['values']>[string]): string {
  if (!Array.isArray(value)) return typeof value === 'string' ? value : String(tidy(value));
  const first = value.slice(0, LISTED).map(wordValue).join(', ');
  return value.length > LISTED ? `${first}, … (${plural(value.length, 'number')})` : first;
}

export function FrameValues({ line }: { line: SavedLine }): JSX.Element | null {
  const { index, values, analysisError, analysisSkipped } = line;
  if (!values && !analysisError && !analysisSkipped) return null;
  return (
    <Section title={`Values of frame ${formatCount(index)}`}>
      <Alert text={analysisError} />
      {analysisSkipped && <p class="alert warning">Not measured: {analysisSkipped}</p>}
      <FactList facts={Object.entries(values ?? {}).map(([name, value]) => [name, wordValue(value)])} />
    </Section>
  );
}

export function SessionFacts({ session }: { session: SessionRecord }): JSX.Element {
  const { counts, location, metadata, notes, trigger, analysis } = session;
  const facts: Fact[] = [
    ...entriesOf(metadata),
    [
      'Pre-trigger',
      trigger?.index === undefined
        ? undefined
        : `${formatCount(trigger.index)} of ${plural(trigger.preTriggerFrames, 'frame')}`,
    ],
    [
      'Lacking values',
      analysis && `${formatCount(analysis.failed)} failed, ${formatCount(analysis.skipped)} skipped`,
    ],
    ['Format', formatOf(session)],
    ['Folder', location],
  ];
  return (
    <Section title="Session">
      <CountRow counts={counts} />
      <FactList facts={facts} />
      {paragraphs(notes, 'quiet')}
    </Section>
  );
}

export function GroupFacts({
  group: { alignment, sync, sessions, location, metadata },
}: {
  group: GroupRecord;
}): JSX.Element {
  const facts: Fact[] = [
    [
      'Complete rows',
      alignment && `${formatCount(alignment.completeRows)} of ${formatCount(alignment.rows)}`,
    ],
    ['Worst skew', alignment && `${(1000 * alignment.worstSkewSeconds).toFixed(2)} ms`],
    ['Aligned by', sync],
    ...entriesOf(metadata),
    ['Format', sessions[0] && formatOf(sessions[0])],
    ['Folder', location],
  ];
  return (
    <Section title="Group">
      <FactList facts={facts} />
      {paragraphs(alignment?.warnings ?? [], 'alert warning')}
    </Section>
  );
}

import type { ComponentChildren, JSX } from 'preact';
import { type MutableRef, useMemo, useRef, useState } from 'preact/hooks';
import type { GroupRecord, SessionRecord, Timeline } from '#recording';
import type { Status } from '#service';
import { Abandon } from '../abandon.js';
import { getJson, sleep } from '../api.js';
import { Alert, Dialog, Lamp, Switch } from '../parts.js';
import { sessionsOf } from '../deck/takes.js';
import { endOf, outcomeOf } from '../sessions/outcome.js';
import { useLoaded } from '../use-loaded.js';
import type { Opened } from './address.js';
import { GroupFacts, SessionFacts } from './facts.js';
import { RowSurvey, sessionLane } from './lanes.js';
import { Player } from './player.js';
import { type FrameAddress, getLines, getRows, groupReel, sessionReel, timeOf } from './reel.js';

const GROWING_MS = 1000;
const ROWS_PER_PAGE = 1000;
/** Between two pages of rows, so that a long group does not keep the server busy. */
const BREATHER_MS = 50;

function SessionPlayer({
  session,
  place,
  children,
}: {
  session: SessionRecord;
  place: MutableRef<FrameAddress | undefined>;
  children?: ComponentChildren;
}): JSX.Element {
  const { value: timeline, error } = useLoaded(
    async (signal) => {
      const loaded = await getJson<Timeline>(`/v1/sessions/${session.id}/timeline`, signal);
      const [first] = await getLines(session.id, 0, 1, signal);
      return { ...loaded, origin: timeOf(first) ?? Date.parse(session.startedAt) };
    },
    [],
    {
      repeatMs: session.endedAt === undefined ? GROWING_MS : undefined,
    },
  );
  if (timeline?.frames) {
    return (
      <Player
        reel={sessionReel(session, timeline.frames, timeline.origin)}
        lanes={[sessionLane(session, timeline)]}
        chosen={0}
        place={place}
      >
        {children}
      </Player>
    );
  }
  return (
    <div class="workplace">
      <p class="empty">{error ?? (timeline ? 'The ledger has no frame.' : 'Loading…')}</p>
      <aside>
        <SessionFacts session={session} />
        {children}
      </aside>
    </div>
  );
}

function GroupPlayer({
  group,
  chosen,
  choose,
  place,
}: {
  group: GroupRecord;
  chosen?: number;
  place: MutableRef<FrameAddress | undefined>;
  choose: (column: number) => void;
}): JSX.Element {
  const rows = group.alignment?.rows ?? 0;
  const survey = useMemo(() => new RowSurvey(group), [group.id]);
  const lastRow = useLoaded((signal) => getRows(group.id, rows - 1, 1, signal), []);
  const surveyed = useLoaded(async (signal) => {
    if (survey.isNeedless) return;
    for (let from = 0; from < rows; from += ROWS_PER_PAGE) {
      if (from > 0) await sleep(BREATHER_MS);
      survey.read((await getRows(group.id, from, ROWS_PER_PAGE, signal)).rows);
    }
  }, []);
  return (
    <Player
      reel={groupReel(group, lastRow.value?.rows[0]?.time, survey.cues)}
      lanes={survey.lanes}
      chosen={chosen}
      choose={choose}
      place={place}
    >
      <GroupFacts group={group} />
      {!surveyed.settled && <p class="quiet surveying">The timeline is still being read…</p>}
      <Alert text={surveyed.error && `The timeline is incomplete. ${surveyed.error}`} />
    </Player>
  );
}

/** About the same moment in a session that is shown alone, by how many frames each camera has had. */
function carryOver(
  at: FrameAddress | undefined,
  all: SessionRecord[],
  shown?: SessionRecord,
): FrameAddress | undefined {
  const from = all.find(({ id }) => id === at?.session);
  if (!at || !from) return undefined;
  if (!shown || shown === from) return at;
  return {
    session: shown.id,
    index: Math.round((at.index * shown.counts.offered) / (from.counts.offered || 1)),
  };
}

interface Props {
  opened: Opened;
  status: Status;
  isLost: boolean;
  close: () => void;
}

/** A recording, to play it. A group is in step once it has ended; until then, its cameras are shown one at a time. */
export function RecordingDialog({ opened: { kind, id, at }, status, isLost, close }: Props): JSX.Element {
  const path = `/v1/${kind}/${id}`;
  const active = status[kind].find((other) => other.id === id);
  // The status has only the latest marks.
  const stored = useLoaded(
    (signal) => getJson<SessionRecord | GroupRecord>(path, signal),
    [active?.state, isLost],
    {
      paused: isLost,
      repeatMs: active && GROWING_MS,
    },
  );
  const record = stored.value ?? active;
  const outcome = record && outcomeOf(record.state, sessionsOf(record));
  const end = record && endOf(sessionsOf(record));
  const group = record && 'sessions' in record ? record : undefined;
  const isInStep = Boolean(group?.alignment?.rows);
  // Null until a person has chosen.
  const [wanted, choose] = useState<number | undefined | null>(null);
  const column = group?.sessions.findIndex((one) => one.id === at?.session);
  const clicked = column === -1 ? undefined : column;
  const chosen = (wanted === null ? clicked : wanted) ?? (isInStep ? undefined : 0);
  const session = group ? group.sessions[chosen ?? 0] : (record as SessionRecord | undefined);
  const place = useRef(at);
  if (record) place.current = carryOver(place.current, sessionsOf(record), isInStep ? undefined : session);

  const cameras = group?.sessions.map(({ name }, order): [number | undefined, string] => [order, name]);
  const aside = (
    <>
      {outcome && <Lamp state={isLost ? 'offline' : outcome.word} />}
      <span class="quiet subtitle">{end && `Ended by ${end}`}</span>
      {cameras && (
        <Switch
          label="Camera"
          options={isInStep ? [[undefined, 'All'], ...cameras] : cameras}
          value={chosen}
          choose={choose}
        />
      )}
    </>
  );
  return (
    <Dialog title={record?.name ?? 'Recording'} aside={aside} close={close}>
      <Alert text={stored.error ?? record?.error ?? record?.problem ?? session?.problem} />
      {outcome && outcome.caveats.length > 0 && <p class="alert warning">{outcome.caveats.join(' ')}</p>}
      {group && isInStep ? (
        <GroupPlayer group={group} chosen={chosen} choose={choose} place={place} />
      ) : (
        session && (
          <SessionPlayer key={session.id} session={session} place={place}>
            {active && <Abandon path={path} />}
          </SessionPlayer>
        )
      )}
    </Dialog>
  );
}

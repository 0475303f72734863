import { useEffect, useRef, useState } from 'preact/hooks';
import type { Status } from '#service';
import { getJson, sleep } from './api.js';

export const TREND_SECONDS = 60;
const POLL_MS = 500;
/** A cut cable gives no error, only this silence. */
const SILENCE_MS = 5000;

export type Connection = 'connecting' | 'live' | 'lost';

export interface Sample {
  seconds: number;
  /** Absent where the server did not answer. */
  pipeline?: Status['pipeline'];
}

interface Heard {
  connection: Connection;
  /** The last that was heard. */
  status?: Status;
  samples: Sample[];
  /** Changes whenever the list of sessions may have. */
  revision: number;
}

export interface Rig extends Heard {
  /** Asks at once, as after a command. Undefined where the server does not answer. */
  refresh: () => Promise<Status | undefined>;
}

/** `lastSession` tells of a take that began and ended between two answers. */
const outlineOf = ({ sessions, groups, channels }: Status): string =>
  [...sessions, ...groups, ...channels.map(({ lastSession }) => lastSession)].map((one) => one?.id).join();

function withAnswer(last: Heard, status: Status | undefined): Heard {
  const seconds = performance.now() / 1000;
  const recent = last.samples.filter((sample) => sample.seconds > seconds - TREND_SECONDS);
  const samples = [...recent, { seconds, pipeline: status?.pipeline }];
  if (!status) return { ...last, connection: 'lost', samples };
  const isSame = last.connection === 'live' && outlineOf(last.status!) === outlineOf(status);
  return { connection: 'live', status, samples, revision: last.revision + Number(!isSame) };
}

/**
 * Asks for the status as long as the page is open. It does not follow the event stream: a browser has six connections
 * to a server for all its tabs, and six streams would leave none for Stop.
 */
export function useRig(): Rig {
  const [heard, setHeard] = useState<Heard>({ connection: 'connecting', samples: [], revision: 0 });
  const turns = useRef({ asked: 0, shown: 0 }).current;
  const refresh = async (): Promise<Status | undefined> => {
    const turn = ++turns.asked;
    const status = await getJson<Status>('/v1/status?brief=true', AbortSignal.timeout(SILENCE_MS)).catch(
      () => undefined,
    );
    // Answers can overtake each other.
    if (turn < turns.shown) return status;
    turns.shown = turn;
    setHeard((last) => withAnswer(last, status));
    return status;
  };
  useEffect(() => {
    let isOpen = true;
    void (async () => {
      while (isOpen) await Promise.all([refresh(), sleep(POLL_MS)]);
    })();
    return () => (isOpen = false);
  }, []);
  return { ...heard, refresh };
}

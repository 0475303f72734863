/** What alignment reads of a ledger's line. */
export interface TimedLine {
  index: number;
  status: 'saved' | 'dropped';
  monotonicNs?: string;
  deviceTimestamp?: string;
  deviceFrameId?: string;
  extras?: { reconnected?: unknown };
}

export interface ChannelLedger {
  /** The heading of its column. */
  name: string;
  /** The session's nominal rate. */
  fps?: number;
  timestampUnit?: 'ns';
  /** In index order. It is called twice, and must give the same lines both times. */
  lines(): AsyncIterable<TimedLine>;
}

/** When a saved frame came, by both clocks. */
export interface Sighting {
  index: number;
  /** Seconds on the host's monotonic clock. */
  arrival: number;
  /** The device's timestamp, in its own unit. Doubles keep even PTP's to a quarter of a microsecond. */
  ticks: number;
  id: number;
  /** The device was opened again just before, so its ids and its clock may have started anew. */
  reconnected: boolean;
}

export function sightingOf(line: TimedLine): Sighting | undefined {
  const { index, status, monotonicNs, deviceTimestamp = 0, deviceFrameId = 0 } = line;
  if (status !== 'saved' || monotonicNs === undefined) return undefined;
  return {
    index,
    arrival: Number(monotonicNs) / 1e9,
    ticks: Number(deviceTimestamp),
    id: Number(deviceFrameId),
    reconnected: line.extras?.reconnected === true,
  };
}

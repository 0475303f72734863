import { bytesOf } from '#imaging';
import {
  hasEnded,
  isLossy,
  type LedgerLine,
  Recording,
  replayGeometry,
  type SavedLine,
  type SessionRecord,
} from '#recording';
import { messageOf, UsageError } from '#support';
import type { Driver, DriverContext } from '../contract.js';
import type { FrameFacts, FrameSource } from '../replay/frame-source.js';
import { ReplayDriver } from '../replay/replay-driver.js';
import { confirmLayout, parsePacing, refuseSettings } from '../settings.js';

export function createRecordingDriver(context: DriverContext): Driver {
  refuseSettings(context.settings, ['stride'], 'a recording');
  return new ReplayDriver(() => openRecording(context), parsePacing(context.settings, 'a recording'));
}

function notesOn(session: SessionRecord): string[] {
  const { id, name, format } = session;
  return [
    `The frames are replayed from the session ${name} (${id}).`,
    !hasEnded(session) && 'That session had not ended. Only the frames in its ledger were replayed.',
    isLossy(session) &&
      `That session is in lossy ${format}, so these are not the samples that were captured.`,
  ].filter((note) => typeof note === 'string');
}

/** One line for each index. Where the ledger has no sound one, the frame is lost and no other is. */
async function* linesOf(recording: Recording, count: number): AsyncGenerator<LedgerLine, void> {
  const detail = "the recording's ledger has no sound line for it";
  let index = 0;
  for await (const { value: line } of recording.parsedLines()) {
    if (!line || line.index < index || line.index >= count) continue;
    while (index < line.index) yield { index: index++, status: 'dropped', reason: 'unreadable', detail };
    index++;
    yield line;
  }
  while (index < count) yield { index: index++, status: 'dropped', reason: 'unreadable', detail };
}

function factsOf({ deviceFrameId, deviceTimestamp, hostTime }: SavedLine): FrameFacts {
  return {
    frameId: deviceFrameId === undefined ? undefined : BigInt(deviceFrameId),
    timestamp: deviceTimestamp === undefined ? undefined : BigInt(deviceTimestamp),
    hostTime: hostTime === undefined ? undefined : Date.parse(hostTime),
  };
}

async function openRecording(context: DriverContext): Promise<FrameSource> {
  const { source, loop } = context.settings;
  const recording = await Recording.open(source, context.settings);
  const { session } = recording;
  const isPayload = session.format === 'bin';
  const geometry = replayGeometry(session);
  confirmLayout(context.settings, geometry, source);
  const count = await recording.countFrames();
  if (count === 0) throw new UsageError(`The recording ${source} has no frames. Choose another source.`);
  await recording.checkDecodable();
  for (const note of notesOn(session)) context.note(note);

  let lines = linesOf(recording, count);
  let reached: { position: number; line: LedgerLine } | undefined;
  let before: FrameFacts = { timestamp: 0n };
  let hasNotedGap = false;

  /** A loop would repeat ids and turn back time, so it gets its own. */
  function timesOf(line: SavedLine): FrameFacts {
    if (loop) return {};
    if (line.deviceTimestamp !== undefined) return (before = factsOf(line));
    if (!hasNotedGap)
      context.note(`Frames whose times a crash took, such as ${line.index}, have those of the frame before.`);
    hasNotedGap = true;
    return { hostTime: Date.parse(session.startedAt), ...before, frameId: undefined };
  }

  return {
    geometry,
    frameCount: loop ? undefined : count,
    fps: session.fps,
    timestampUnit: loop ? 'ns' : (session.timestampUnit ?? 'unknown'),
    announcesEveryLoss: true,
    inherited: { pixelSize: session.pixelSize, metadata: session.metadata },
    async reach(position) {
      if (reached?.position === position) return 'ready';
      if (position > 0 && position % count === 0) {
        await lines.return();
        lines = linesOf(recording, count);
      }
      const { done, value: line } = await lines.next();
      if (done) return 'end';
      reached = { position, line };
      return 'ready';
    },
    describe() {
      const { line } = reached!;
      if (line.status === 'dropped') return { lost: { reason: line.reason, detail: line.detail } };
      return { ...timesOf(line), sourceFile: line.sourceFile, extras: line.extras };
    },
    async transfer(position, buffer) {
      const line = reached?.position === position ? reached.line : undefined;
      if (line?.status !== 'saved') return { lost: 'unreadable', message: 'The frame was passed over.' };
      try {
        buffer.set(
          isPayload ? await recording.readPayload(line) : bytesOf((await recording.readImage(line)).data),
        );
      } catch (error) {
        return { lost: 'unreadable', message: messageOf(error) };
      }
    },
    close: async () => void (await lines.return()),
  };
}

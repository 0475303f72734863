import type { Geometry } from '#frame';
import type { AnnouncedLoss, Awaitable, DriverContext } from '../contract.js';
import type { Arrival, FrameFacts, FrameSource, Loss } from '../replay/frame-source.js';
import { describeLayout } from '../settings.js';
import { Closed } from './message-reader.js';
import { type FrameMessage, Violation } from './protocol.js';
import type { Introduction, Sender } from './sender.js';

const MAX_NOTES = 12;
const CUT_OFF = 'The sender went away within this frame.';
const STALLED = 'The sender stalled within this frame.';
const NOT_FETCHED = 'Framewell had no room for it.';

/** Where a source's senders come from. */
export interface Senders {
  /** The sender to read. Without one, it waits for at most `timeoutMs`, and throws if none can come. */
  current(timeoutMs: number): Awaitable<Sender | undefined>;
  /** The current sender has gone, or is to be refused. */
  dismiss(refusal?: string): void;
}

/** What to tell a sender, and the user, of an error that its calls threw. Nothing, if it only went away. */
export function refusalFor(error: unknown): string | undefined {
  if (error instanceof Closed) return undefined;
  if (!(error instanceof Violation)) throw error;
  return `The sender was refused, because ${error.message}. docs/senders.md describes the protocol.`;
}

/** A sender may give cause for a note with every frame. */
export function sparingly(context: DriverContext): (message: string) => void {
  const given = new Set<string>();
  return (message) => {
    if (given.has(message) || given.size >= MAX_NOTES) return;
    given.add(message);
    context.note(message);
  };
}

/** The frames of one session, from one sender after another. A frame's header announces it. */
export class SenderSource implements FrameSource {
  readonly sequential = true;
  readonly geometry: Geometry;
  readonly live: boolean;
  readonly unpaced: boolean;
  readonly fps: number | undefined;
  readonly triggered: boolean | undefined;
  private reached = -1;
  private facts: FrameFacts = {};
  /** The frame that was announced last, while its pixels are still to be read. */
  private due: { sender: Sender; id: bigint } | undefined;

  constructor(
    private readonly senders: Senders,
    { geometry, live, fps, triggered }: Introduction,
    private readonly note: (message: string) => void,
    readonly silenceHint: string,
  ) {
    this.geometry = geometry;
    this.live = this.unpaced = live;
    this.fps = fps;
    this.triggered = triggered;
  }

  async reach(position: number, timeoutMs: number): Promise<Arrival> {
    if (position <= this.reached) return 'ready';
    if (this.due) this.drop(this.due.sender, this.due.id, NOT_FETCHED);
    this.due = undefined;
    const deadline = performance.now() + timeoutMs;
    do {
      const sender = await this.senders.current(deadline - performance.now());
      const found = sender && this.hear(sender, deadline - performance.now());
      if (found === 'end' || found === 'timeout') return found;
      if (!found) continue;
      this.facts = { timestamp: 0n, ...found };
      this.reached = position;
      return 'ready';
    } while (performance.now() < deadline);
    return 'timeout';
  }

  describe(): FrameFacts {
    return this.facts;
  }

  transfer(position: number, buffer: Uint8Array): Loss | void {
    const { due } = this;
    if (!due || position !== this.reached) return { lost: 'incomplete', message: 'It was passed over.' };
    this.due = undefined;
    try {
      if (due.sender.readPixels(buffer)) return;
      this.drop(due.sender, due.id, STALLED);
      return { lost: 'incomplete', message: STALLED };
    } catch (error) {
      const refusal = refusalFor(error);
      this.senders.dismiss(refusal);
      return { lost: 'incomplete', message: refusal ?? CUT_OFF };
    }
  }

  /** Undefined where the sender has gone and no frame with it. */
  private hear(sender: Sender, timeoutMs: number): FrameFacts | 'end' | 'timeout' | undefined {
    try {
      if (sender.greet()) sender.sayReady();
      if (sender.isStale && !this.live) sender.passOver();
      const message = sender.next(timeoutMs);
      if (!message) return 'timeout';
      if (message.kind === 'frame') return this.announce(sender, message);
      sender.passOver();
      if (message.kind === 'end') return 'end';
      return { frameId: message.id, lost: { reason: 'device-lost', detail: 'The sender dropped it.' } };
    } catch (error) {
      const refusal = refusalFor(error);
      const lost = lossAtEnd(sender, refusal);
      this.senders.dismiss(refusal);
      return lost && { lost };
    }
  }

  private announce(sender: Sender, { id, timestamp, geometry, extras, notes }: FrameMessage): FrameFacts {
    notes.forEach(this.note);
    sender.isStale = false;
    const [own, wanted] = [describeLayout(geometry), describeLayout(this.geometry)];
    if (own === wanted) {
      this.due = { sender, id };
      return { frameId: id, timestamp, extras };
    }
    const detail = `The frame is ${own}, and the session records ${wanted}.`;
    this.note(
      `Frames of ${own} were dropped, because the session records ${wanted}. Start a new one for them.`,
    );
    this.drop(sender, id, detail);
    return { frameId: id, timestamp, lost: { reason: 'unreadable', detail } };
  }

  private drop(sender: Sender, id: bigint, message: string): void {
    sender.passOver();
    sender.link.reply({ type: 'dropped', id: String(id), message });
  }
}

/** What a sender that has said hello sends in place of a frame counts as one. */
function lossAtEnd(sender: Sender, refusal: string | undefined): AnnouncedLoss | undefined {
  if (!sender.introduction || sender.isInOldFrame) return undefined;
  if (refusal) return { reason: 'unreadable', detail: refusal };
  return sender.isInFrameHeader ? { reason: 'incomplete', detail: CUT_OFF } : undefined;
}

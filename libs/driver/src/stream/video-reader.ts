import type { Extras, Geometry } from '#frame';
import { plural } from '#support';
import type { AnnouncedLoss } from '../contract.js';
import type { FrameFacts } from '../replay/frame-source.js';
import { describeSource } from '../source-name.js';
import type { Comparison } from './conversions.js';
import { type DecodedFrame, DecodedFrames } from './decoded-frames.js';
import { describeLayout, type FfmpegLog } from './ffmpeg-log.js';
import type { FfmpegProcess } from './ffmpeg-process.js';
import { GapFinder, type GapRule } from './gap-finder.js';
import type { FrameReader } from './stream-source.js';

/** ffmpeg's decoding threads run ahead of its output, so a report may concern any of this many frames. */
const DAMAGE_REACH = 32;
const NOTES_GIVEN = 12;
/** With these, the user chose to leave frames out. */
const PARTIAL_READING = ['ss', 'sseof', 't', 'to', 'skip_frame'];

/** ffmpeg's frames in our layout, with their times, and an announcement in place of those that are missing. */
export class VideoReader implements FrameReader {
  frame: Buffer;
  facts: FrameFacts = {};
  readonly rule: GapRule;
  private readonly frames: DecodedFrames;
  private readonly gaps: GapFinder;
  private readonly noted = new Set<string>();
  /** The frame that follows the loss just announced. */
  private afterLoss?: DecodedFrame;
  private nextId = 0;
  private lostCount = 0;
  /** Damage lasts until the first key frame from this id on. */
  private damagedUntil?: number;

  constructor(
    private readonly ffmpeg: FfmpegProcess,
    private readonly video: Comparison,
    private readonly geometry: Geometry,
    private readonly note: (message: string) => void,
    /** A live input is to be opened again when it ends, since a server that restarts says goodbye too. */
    private readonly reconnects = false,
  ) {
    const { wire, input, stored } = video;
    const { width, height, payloadBytes } = geometry;
    this.frame = Buffer.alloc(wire.repack ? payloadBytes : 0);
    this.frames = new DecodedFrames(ffmpeg, wire.bytes?.(width, height) ?? payloadBytes);
    const isServedFile = /^(https?|s?ftp):/i.test(input.source) && stored.durationSeconds !== undefined;
    this.rule = input.kind === 'file' || isServedFile ? 'file' : 'live';
    this.gaps = new GapFinder(input.countGaps ? this.rule : 'never', this.frames, ffmpeg.log, this.noteOnce);
  }

  async read(): Promise<number> {
    const { afterLoss } = this;
    this.afterLoss = undefined;
    const frame = afterLoss ?? (await this.frames.take());
    if (!frame) return this.end();
    const count = afterLoss ? 0 : await this.gaps.lostBefore(frame);
    if (count === 0) return this.present(frame);
    this.afterLoss = frame;
    this.damagedUntil = Math.max(this.damagedUntil ?? 0, this.nextId);
    return this.announce(count);
  }

  close(): Promise<void> {
    return this.ffmpeg.stop();
  }

  private present(frame: DecodedFrame): number {
    const { repack } = this.video.wire;
    const leftOut = repack?.(frame.wire, this.frame);
    if (leftOut) this.noteOnce(leftOut, leftOut);
    if (!repack) this.frame = frame.wire;
    const marks = { ...this.damageMark(frame), ...this.changeMark(frame) };
    const extras = Object.keys(marks).length > 0 ? marks : undefined;
    this.facts = { frameId: BigInt(this.nextId++), timestamp: frame.timestamp, extras };
    return this.geometry.payloadBytes;
  }

  private announce(count: number): number {
    const lost: AnnouncedLoss =
      this.rule === 'file'
        ? {
            reason: 'unreadable',
            count,
            detail: 'The video is damaged, and ffmpeg could not decode the frame.',
          }
        : { reason: 'device-lost', count, detail: "The source's timestamps have a gap." };
    this.facts = { frameId: BigInt(this.nextId), lost };
    this.nextId += count;
    this.lostCount += count;
    return this.geometry.payloadBytes;
  }

  /** A frame that is predicted from a damaged or a missing one is damaged too. */
  private damageMark({ followsDamage, key }: DecodedFrame): Extras {
    if (followsDamage) this.damagedUntil = this.nextId + DAMAGE_REACH;
    if (key && this.nextId >= (this.damagedUntil ?? 0)) this.damagedUntil = undefined;
    if (this.damagedUntil === undefined) return {};
    this.noteOnce(
      'damage',
      `Data was damaged or missing at or soon after frame ${this.nextId}, and the decoder conceals that with ` +
        'guessed pixels. The frames that may hold some have "maybeDamaged" in their ledger lines.',
    );
    return { maybeDamaged: true };
  }

  private changeMark({ layout }: DecodedFrame): Extras {
    const [first, now] = [describeLayout(this.video.decoded), describeLayout(layout)];
    if (now === first) return {};
    this.noteOnce(
      now,
      `The video changed from ${first} to ${now}. Later frames are converted to match the first.`,
    );
    return { convertedFrom: now };
  }

  private async end(): Promise<number> {
    await this.ffmpeg.ended;
    const { complaints, totals } = this.ffmpeg.log;
    const { input } = this.video;
    // Those at the very end, or among frames of an uneven rate, leave no gap to find them by.
    const unplaced = this.rule === 'file' ? complaints.undecodedPackets - this.lostCount : 0;
    if (unplaced > 0) return this.announce(unplaced);
    await this.ffmpeg.confirmCleanEnd();
    if (PARTIAL_READING.some((name) => name in input.options)) return 0;
    if (this.rule === 'file' && totals) this.confirmNothingSkipped(totals);
    if (this.rule === 'live' && this.reconnects) throw new Error(`${describeSource(input.source)} ended.`);
    return 0;
  }

  private confirmNothingSkipped(totals: NonNullable<FfmpegLog['totals']>): void {
    const { input, header, interlaced, stored } = this.video;
    const name = describeSource(input.source);
    if (header?.isCutShort(totals)) throw new Error(`${name} is cut short: its end is missing.`);
    // An AVI's frames have no times of their own, so those that ffmpeg skips leave no gap.
    const shortfall = stored.container === 'avi' ? this.gaps.shortfall() : 0;
    if (shortfall > 0) {
      const message = `${name} gave ${plural(shortfall, 'frame')} fewer than its header states.`;
      if (this.ffmpeg.log.complaints.damageCount > 0) throw new Error(`${message} It is damaged.`);
      this.note(`${message} They are empty or damaged.`);
    }
    // Each field of an interlaced frame may have a packet of its own.
    const hidden = interlaced ? 0 : totals.packets - totals.frames - this.lostCount;
    if (hidden > 0) {
      this.note(
        `ffmpeg gave no frame for ${plural(hidden, 'packet')} of the video. Such frames lie before the first key ` +
          'frame, or an edit list hides them, which in MP4 and MOV the driver option ignore_editlist=1 undoes.',
      );
    }
  }

  private readonly noteOnce = (kind: string, message: string): void => {
    if (this.noted.has(kind) || this.noted.size >= NOTES_GIVEN) return;
    this.noted.add(kind);
    this.note(message);
  };
}

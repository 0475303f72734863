import { type DeviceInfo, framesBetween } from '#driver';

/** For a source that states no rate. */
const FASTEST_FPS = 100_000;
/** A gap is believed up to this many frames, plus this many times what the time since the last could hold. */
const MARGIN_FRAMES = 1000;
const MARGIN_FACTOR = 10;

/** Tells from a device's frame ids how many frames it has lost. */
export class GapCounter {
  private last: { id: bigint; at: number } | undefined;

  constructor(
    private readonly device: Pick<DeviceInfo, 'fps' | 'frameIdRange'>,
    private readonly note: (message: string) => void,
  ) {}

  lostBefore(id: bigint | undefined, now: number): number {
    const { last } = this;
    this.last = id === undefined ? undefined : { id, at: now };
    if (id === undefined || !last) return 0;
    const lost = framesBetween(last.id, id, this.device.frameIdRange);
    const possible = ((now - last.at) / 1000) * (this.device.fps ?? FASTEST_FPS);
    if (lost <= MARGIN_FRAMES + MARGIN_FACTOR * possible) return lost;
    this.note(
      `The device's frame id went from ${last.id} to ${id} too quickly for a loss. Its counter was reset.`,
    );
    return 0;
  }
}

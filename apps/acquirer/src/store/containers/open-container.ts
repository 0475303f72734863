import { type PlaceAsk, Places } from '#custody';
import type { ContainerFile } from '#recording';
import { freeBytes, roundUpToBlock } from '#system';

/** The file grows by its own length within these bounds. A crash leaves what was not used of that as dead space. */
const MIN_LEAD_BYTES = 256 * 1024;
const MAX_LEAD_BYTES = 128 * 1024 * 1024;
const LEAD_ASKS = 4;

/** A container that takes chunks: it grants their places, and keeps the file's length ahead of the grants. */
export class OpenContainer {
  private growing: Promise<void> | undefined;

  constructor(
    readonly file: ContainerFile,
    readonly places: Places,
  ) {}

  static async claim(file: ContainerFile, leastEnd = 0): Promise<OpenContainer> {
    const end = await file.claim();
    return new OpenContainer(file, new Places(Math.max(end, roundUpToBlock(leastEnd))));
  }

  /** True where the receipts for its chunks cannot be taken at their word. */
  mayLackChunks(): Promise<boolean> {
    return this.file.wasReplaced();
  }

  async grant(batch: number, ask: PlaceAsk): Promise<number> {
    const { places } = this;
    const leadBytes = Math.min(MAX_LEAD_BYTES, Math.max(MIN_LEAD_BYTES, places.end, LEAD_ASKS * ask.bytes));
    let offset;
    while ((offset = places.grant(batch, ask)) === undefined) await this.grow(ask.bytes, leadBytes);
    // A failure shows when the room is needed.
    if (places.mark - places.end < leadBytes / 2) void Promise.allSettled([this.grow(0, leadBytes)]);
    return offset;
  }

  /** Grants nothing more, and tells where the index may start. */
  async close(): Promise<number> {
    const end = this.places.close();
    await Promise.allSettled([this.growing]);
    return end;
  }

  private grow(neededBytes: number, leadBytes: number): Promise<void> {
    return (this.growing ??= this.lengthen(this.places.end + neededBytes, leadBytes).finally(
      () => (this.growing = undefined),
    ));
  }

  private async lengthen(needed: number, leadBytes: number): Promise<void> {
    const to = (mark: number): Promise<void> =>
      this.file.lengthen(mark).then(() => this.places.raiseMark(mark));
    // The lead must not take the last of a disk, nor run into a limit that the chunks themselves stay under.
    const lead = roundUpToBlock(Math.min(leadBytes, (await freeBytes(this.file.path)) / 4));
    await to(needed + lead).catch(() => to(needed));
  }
}

import { type Image, paddingNote } from '#imaging';
import { FrameTimes, type LedgerLine, type SavedLine } from '#recording';
import { messageOf, plural, UsageError } from '#support';
import type { Exported, ExportJob } from './exporter.js';
import { linesToExport } from './lines.js';
import { blackPicture, type Levels, levelsOf, type Picture, pictureFor, toPicture } from './video-picture.js';

const FRAMES_FOR_LEVELS = 16;

interface Survey {
  dropped: number;
  /** Saved frames from all over the recording. */
  examples: SavedLine[];
  /** Undefined where the frames' times do not tell. */
  meanFps?: number;
}

async function survey(job: ExportJob): Promise<Survey> {
  const found: Survey = { dropped: 0, examples: [] };
  const times = new FrameTimes(job.recording.session);
  let first: number | undefined;
  for await (const line of linesToExport(job)) {
    const time = times.next(line);
    if (line.status === 'dropped') found.dropped++;
    else if (line.index >= (found.examples.length * job.frames) / FRAMES_FOR_LEVELS)
      found.examples.push(line);
    if (time >= 0) first ??= line.index;
    if (time > 0) found.meanFps = Number(((line.index - first!) / time).toPrecision(5));
  }
  return found;
}

async function* readable({ recording }: ExportJob, lines: SavedLine[]): AsyncGenerator<Image> {
  for (const line of lines) {
    // It is counted when its turn comes.
    const image = await recording.readImage(line).catch(() => undefined);
    if (image) yield image;
  }
}

const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength);

/** One session's frames as a video's pictures. They must be asked for in order. */
export class Footage implements AsyncDisposable {
  readonly picture: Picture;
  readonly black: Uint8Array;
  private readonly lines: AsyncGenerator<LedgerLine>;
  /** The first line that has not been shown or passed over. */
  private next: LedgerLine | undefined;
  private unreadable = 0;
  private firstCause = '';

  private constructor(
    private readonly job: ExportJob,
    readonly survey: Survey,
    /** Undefined for samples of 8 bits, which stay as they are. */
    private readonly levels: Levels | undefined,
  ) {
    this.picture = pictureFor(job.recording.session.image);
    this.black = bytesOf(blackPicture(this.picture));
    this.lines = linesToExport(job);
  }

  static async open(job: ExportJob): Promise<Footage> {
    const { name, frame, image } = job.recording.session;
    if (frame.pixelFormat === 'Unknown')
      throw new UsageError(
        `Framewell does not know the pixel format ${frame.deviceFormat} of ${name}, and cannot show it.`,
      );
    const found = await survey(job);
    const isDeep = image.bits > 8 || image.sample;
    return new Footage(job, found, isDeep ? await levelsOf(readable(job, found.examples)) : undefined);
  }

  /** After a frame, this tells a camera that is merely slower from one that lost a frame or has ended. */
  get nextIsSaved(): boolean {
    return this.next?.status === 'saved';
  }

  /** What became of the image on its way into the picture. */
  get notesOnPicture(): string[] {
    const { picture, levels } = this;
    const { image } = this.job.recording.session;
    const figure = (value: number): number =>
      Number.isInteger(value) ? value : Number(value.toPrecision(4));
    return [
      paddingNote(image),
      levels &&
        `The ${image.bits}-bit samples are scaled to 8 bits: ${figure(levels.low)} is black, and ${figure(levels.high)} white.`,
      image.channels !== picture.channels && 'The alpha channel is left out.',
      picture.ffmpegFormat.startsWith('bayer') && 'The Bayer mosaic is shown in colour.',
    ].filter((note) => typeof note === 'string');
  }

  /** Adds to the notes what could not be read of all the footage. */
  static outcome(all: Footage[], notes: (string | false)[]): Exported {
    const unreadable = all.reduce((sum, footage) => sum + footage.unreadable, 0);
    const first = all.find((footage) => footage.unreadable > 0);
    const lack =
      first &&
      `Black stands in for ${plural(unreadable, 'frame')} that could not be read. ${first.firstCause}`;
    return { notes: [...notes, lack].filter((note) => typeof note === 'string'), unreadable };
  }

  /** Black for a frame that was dropped, or cannot be read. */
  async show(index: number): Promise<Uint8Array> {
    const line = await this.seek(index);
    let shown = this.black;
    try {
      if (!line) throw new Error('sync.csv names a frame that the ledger lacks.');
      if (line.status === 'saved')
        shown = bytesOf(toPicture(await this.job.recording.readImage(line), this.picture, this.levels));
    } catch (error) {
      if (this.unreadable++ === 0) this.firstCause = messageOf(error);
    }
    await this.seek(index + 1);
    this.job.onProgress(Math.min(index + 1, this.job.frames));
    return shown;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.lines.return(undefined);
  }

  private async seek(index: number): Promise<LedgerLine | undefined> {
    while ((this.next?.index ?? -1) < index) {
      const result = await this.lines.next();
      this.next = result.done ? undefined : result.value;
      if (result.done) break;
    }
    return this.next;
  }
}

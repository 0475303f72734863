import { findPixelFormat, type PixelFormat } from '#frame';
import { describeSource, sourceKind } from '../source-name.js';

const ERRORS_KEPT = 4;
const NOTES_GIVEN = 8;
const LINE_LIMIT = 300;
const ERROR_LINE = /^(?:\[[^\]]* @ [^\]]*\] )*\[(?:error|fatal|panic)\] (.*\S)/;
const OUTPUT_STREAM = /Stream #.*: Video: rawvideo(?:, \d+ reference frame)?[^,]*, (\w+).*?, (\d+)x(\d+)/;
const INPUT_RATE = /Stream #.*: Video: .*?, ([\d.]+) (?:fps|tbr)/;
const DECODED_LAYOUT = /^\[graph .* input from .*\] \[verbose\] w:(\d+) h:(\d+) pixfmt:(\w+)/;
/** About timestamps that raw frames do not carry. The frame is written all the same. */
const HARMLESS = /non monotonically increasing dts/;
/** After these, ffmpeg still exits with status 0. */
const INPUT_BROKE_OFF =
  /partial file|prematurely|truncat|invalid buffer size|connection (reset|timed out)|input\/output error|during demuxing/i;

export interface VideoLayout {
  width: number;
  height: number;
  pixelFormat: PixelFormat;
}

/**
 * What ffmpeg says on standard error. The layout is taken from there, and not from ffprobe, because a
 * stream or a device may not open twice.
 */
export class FfmpegLog {
  layout?: VideoLayout;
  fps?: number;
  brokeOff = false;
  private readonly errors: string[] = [];
  private noteCount = 0;
  private decodedLayout?: string;
  private inOutputSection = false;

  constructor(
    private readonly source: string,
    private readonly note: (message: string) => void,
  ) {}

  add(line: string): void {
    const error = ERROR_LINE.exec(line)?.[1];
    if (error !== undefined && !HARMLESS.test(error)) return this.addError(error);
    const decoded = DECODED_LAYOUT.exec(line);
    if (decoded) return this.addDecodedLayout(`${decoded[1]}x${decoded[2]} ${decoded[3]}`);
    if (this.layout) return;
    this.inOutputSection ||= line.startsWith('[info] Output #0');
    if (!this.inOutputSection) {
      this.fps ??= Number(INPUT_RATE.exec(line)?.[1]) || undefined;
      return;
    }
    const [, name = '', width, height] = OUTPUT_STREAM.exec(line) ?? [];
    const pixelFormat = findPixelFormat(name);
    if (pixelFormat) this.layout = { width: Number(width), height: Number(height), pixelFormat };
  }

  /** The last errors, fit to show. */
  lastErrors(): string {
    return this.errors.join('; ');
  }

  private addError(text: string): void {
    const message = withoutSecrets(text, this.source).slice(0, LINE_LIMIT);
    this.brokeOff ||= INPUT_BROKE_OFF.test(text);
    if (this.errors.push(message) > ERRORS_KEPT) this.errors.shift();
    if (this.layout) this.addNote(`ffmpeg reports: ${message}`);
  }

  private addDecodedLayout(layout: string): void {
    const first = (this.decodedLayout ??= layout);
    if (layout === first) return;
    this.addNote(
      `The video changed from ${first} to ${layout}. Later frames are converted to match the first.`,
    );
  }

  private addNote(message: string): void {
    if (this.noteCount++ < NOTES_GIVEN) this.note(message);
  }
}

/** ffmpeg quotes the URL whole, rewritten for another protocol, or in pieces. */
function withoutSecrets(text: string, source: string): string {
  const shown = text.replaceAll(source, () => describeSource(source)).replace(/\w+:\/\/\S+/g, describeSource);
  if (sourceKind(source) !== 'url') return shown;
  const credentials = /:\/\/(.*)@/s.exec(source)?.[1] ?? '';
  const query = /\?(.*)/s.exec(source)?.[1] ?? '';
  const pieces = [
    ...credentials.split(/[:/@?#]/),
    ...query.split('&').map((pair) => pair.replace(/^[^=]*=/, '')),
  ];
  return pieces
    .filter((piece) => piece.length > 3)
    .reduce((rest, piece) => rest.replaceAll(piece, '…'), shown);
}

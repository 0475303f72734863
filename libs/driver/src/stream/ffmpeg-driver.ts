import { makeGeometry } from '#frame';
import { UsageError } from '#support';
import type { Driver, DriverContext } from '../contract.js';
import type { FrameSource } from '../replay/frame-source.js';
import { ReplayDriver } from '../replay/replay-driver.js';
import { confirmLayout } from '../settings.js';
import { describeSource } from '../source-name.js';
import { conversionNotes, refuseForeignFormat, refuseRescaling } from './conversions.js';
import { decodeArgs, type VideoInput, videoInput } from './ffmpeg-command.js';
import { FfmpegProcess } from './ffmpeg-process.js';
import { findFfmpeg } from './ffmpeg-version.js';
import { FileHeader } from './file-header.js';
import { inspectFile, type Reading } from './inspect-file.js';
import { StreamSource } from './stream-source.js';
import { VideoReader } from './video-reader.js';
import { offeredFormats, type WireFormat } from './wire-formats.js';

const SILENCE_HINTS = {
  file: undefined,
  stream: 'The stream is open, but no pictures come. Check the camera or server, and the network to it.',
  device: 'The device is open, but no pictures come. Check its cable and its input signal.',
};

/** A video file, a stream or a capture device, decoded by an ffmpeg process. */
export function createFfmpegDriver(context: DriverContext): Driver {
  const input = videoInput(context.settings);
  const offered = offeredFormats(context.settings.pixelFormat);
  return new ReplayDriver(() => openVideo(input, offered, context), input.pacing);
}

async function openVideo(
  given: VideoInput,
  offered: WireFormat[],
  context: DriverContext,
): Promise<FrameSource> {
  const { settings } = context;
  const note = (message: string): void => context.note(message);
  const asked = settings.pixelFormat;
  const name = describeSource(given.source);
  const header = given.path ? await FileHeader.read(given.path) : undefined;
  // With the input format given, the user knows better than the file's first bytes.
  if (header && !given.options.f) refuseForeignFormat(header, name);
  const { passthrough } = await findFfmpeg(
    `Reading ${name}`,
    'For raw frames, give --size and --pixel-format.',
  );
  const reading: Reading = given.path ? await inspectFile(given, asked, passthrough) : { input: given };
  const { input, exact } = reading;
  const formats = new Map((exact ? [exact] : offered).map((format) => [format.name, format]));

  const ffmpeg = new FfmpegProcess(input, decodeArgs(input, [...formats.keys()], passthrough));
  try {
    const picture = await ffmpeg.firstPicture(context.signal);
    const { width, height, format } = picture.output;
    const wire = formats.get(format);
    if (!wire) throw new UsageError(`ffmpeg gives ${name} as ${format}, unasked. Try --pixel-format RGB8.`);
    const comparison = { ...reading, ...picture, stored: ffmpeg.log.stored, wire, header, asked };
    refuseRescaling(comparison);
    const geometry = makeGeometry({ width, height, pixelFormat: wire.pixelFormat });
    confirmLayout(settings, geometry, name);
    conversionNotes(comparison).forEach(note);
    ffmpeg.log.complaints.startNoting(note);
    const live = input.kind !== 'file' && settings.fps !== 'max';
    const reader = new VideoReader(ffmpeg, comparison, geometry, note, live && Boolean(settings.reconnect));
    // ffmpeg makes up a rate for a still.
    const fps = input.path && ffmpeg.log.stored.isStill ? undefined : ffmpeg.log.fps;
    const source = new StreamSource(geometry, reader, context, live, fps, SILENCE_HINTS[input.kind]);
    return Object.assign(source, { replays: reader.rule === 'file', pauses: !input.countGaps });
  } catch (error) {
    await ffmpeg.stop();
    throw error;
  }
}

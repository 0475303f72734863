import { once } from 'node:events';
import { pipeline } from 'node:stream/promises';
import { findFfmpeg } from '#driver';
import { type VideoSettings, videoSettings, x264Options } from '#imaging';
import { spawnTethered } from '#system';
import type { ExportJob } from './exporter.js';
import type { Picture } from './video-picture.js';

export const USUAL_FPS = 30;
const MAX_COMPLAINT_CHARACTERS = 1000;

function ffmpegArgs(picture: Picture, fps: number, { crf, keyframeEvery }: VideoSettings): string[] {
  const { width, height, ffmpegFormat } = picture;
  const shown = { width, height, channels: ffmpegFormat === 'gray' ? 1 : 3 } as const;
  return [
    ...['-nostdin', '-v', 'error', '-f', 'rawvideo', '-pix_fmt', ffmpegFormat, '-s', `${width}x${height}`],
    ...['-framerate', String(fps), '-i', 'pipe:0', ...x264Options(shown, crf, [`keyint=${keyframeEvery}`])],
    // x264 is told one rate for all videos, and would state that. A frame has two ticks.
    ...['-bsf:v', `h264_metadata=tick_rate=${2 * fps}`, '-movflags', '+faststart'],
  ];
}

async function runFfmpeg(
  args: string[],
  input: AsyncIterable<Uint8Array>,
  signal: AbortSignal,
): Promise<void> {
  const ffmpeg = spawnTethered('ffmpeg', args, { stdio: ['pipe', 'ignore', 'pipe'] });
  let complaint = '';
  ffmpeg.stderr!.setEncoding('utf8').on('data', (text: string) => {
    complaint = (complaint + text).slice(0, MAX_COMPLAINT_CHARACTERS);
  });
  const kill = (): void => void ffmpeg.kill('SIGKILL');
  signal.addEventListener('abort', kill);
  const [closed, fed] = await Promise.allSettled([once(ffmpeg, 'close'), pipeline(input, ffmpeg.stdin!)]);
  signal.removeEventListener('abort', kill);
  signal.throwIfAborted();
  if (closed.status === 'rejected') throw closed.reason;
  if (ffmpeg.exitCode !== 0) {
    const cause = complaint.trim() || `it ended with ${ffmpeg.signalCode ?? ffmpeg.exitCode}`;
    throw new Error(
      `ffmpeg could not make the video. It needs libx264, and room on the disk. It says: ${cause}`,
    );
  }
  if (fed.status === 'rejected') throw fed.reason;
}

export type VideoWriter = (
  path: string,
  picture: Picture,
  fps: number,
  pictures: AsyncIterable<Uint8Array>,
) => Promise<void>;

/** Refuses at once where there is no ffmpeg. Its videos are coded like those that are recorded. */
export async function videoWriter({ video = {}, signal }: ExportJob): Promise<VideoWriter> {
  const { passthrough } = await findFfmpeg('Exporting a video');
  return (path, picture, fps, pictures) => {
    const output = [...passthrough, '-f', 'mp4', '-y', `file:${path}`];
    return runFfmpeg([...ffmpegArgs(picture, fps, videoSettings(video)), ...output], pictures, signal);
  };
}

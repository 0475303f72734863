import { plural, UsageError } from '#support';
import type { Exporter } from './exporter.js';
import { Footage } from './footage.js';
import { USUAL_FPS, videoWriter } from './video-file.js';

/** A small, lossy copy, with frame n at position n. */
export const exportMp4: Exporter = async (job, path) => {
  if (job.frames === 0) throw new UsageError('The recording has no frames to make a video of.');
  const write = await videoWriter(job);
  await using footage = await Footage.open(job);
  const { dropped, meanFps } = footage.survey;
  const nominalFps = job.recording.session.fps;
  const fps = nominalFps ?? meanFps ?? USUAL_FPS;

  async function* pictures(): AsyncGenerator<Uint8Array> {
    for (let index = 0; index < job.frames; index++) yield footage.show(index);
  }
  await write(path, footage.picture, fps, pictures());
  return Footage.outcome(
    [footage],
    [
      ...footage.notesOnPicture,
      nominalFps === undefined && `The source had no fixed rate. The video plays at ${fps} frames/s.`,
      dropped > 0 && `Black stands in for ${plural(dropped, 'dropped frame')}.`,
    ],
  );
};

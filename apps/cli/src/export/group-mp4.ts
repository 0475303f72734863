import type { GroupRecording } from '#recording';
import { plural, UsageError } from '#support';
import type { ExportJob, GroupExporter } from './exporter.js';
import { Footage } from './footage.js';
import { Mosaic } from './mosaic.js';
import { makeNewFiles } from './new-file.js';
import { USUAL_FPS, type VideoWriter, videoWriter } from './video-file.js';

/** What every video of a group's rows needs. */
interface Prepared extends AsyncDisposable {
  write: VideoWriter;
  cameras: Footage[];
  /** The mean rate of the rows. */
  fps: number;
}

async function prepare(stored: GroupRecording, jobs: ExportJob[]): Promise<Prepared> {
  const [first] = jobs;
  if (!first || !stored.group.alignment?.rows)
    throw new UsageError('The group has no frames to make a video of.');
  const write = await videoWriter(first);
  let rate = USUAL_FPS;
  for await (const { row, time } of stored.rows()) if (time > 0) rate = row / time;
  const cameras: Footage[] = [];
  for (const job of jobs) cameras.push(await Footage.open(job));
  return {
    write,
    cameras,
    fps: Number(rate.toPrecision(5)),
    async [Symbol.asyncDispose]() {
      for (const camera of cameras) await camera[Symbol.asyncDispose]();
    },
  };
}

/** All cameras side by side and in step, with row n of sync.csv at position n. */
export const exportGroupMp4: GroupExporter = async (stored, jobs, path) => {
  const { sessions, sync } = stored.group;
  await using prepared = await prepare(stored, jobs);
  const { write, cameras, fps } = prepared;
  const mosaic = new Mosaic(cameras.map(({ picture }) => picture));

  async function* pictures(): AsyncGenerator<Uint8Array> {
    for await (const { indexes } of stored.rows()) {
      for (const [at, camera] of cameras.entries()) {
        const index = indexes[at] ?? undefined;
        if (index !== undefined) mosaic.draw(at, await camera.show(index));
        else if (sync === 'trigger' || !camera.nextIsSaved) mosaic.draw(at);
      }
      yield mosaic.snapshot();
    }
  }
  await write(path, mosaic.picture, fps, pictures());
  return Footage.outcome(cameras, [
    `The video shows ${sessions.map(({ name }) => name).join(', ')}, ${mosaic.columns} across. Black stands in for a lost frame.`,
    sessions.some(({ image }) => image.bits > 8 || image.sample) &&
      'Deeper samples are scaled to 8 bits, for each camera by its own range.',
    cameras.some(({ picture }) => picture.ffmpegFormat.startsWith('bayer')) &&
      'A Bayer mosaic is shown in grey.',
  ]);
};

/** One video for each camera in `folder`, all of the same length and rate, with row n of sync.csv at position n. */
export const exportAligned: GroupExporter = async (stored, jobs, folder) => {
  const { sessions, alignment } = stored.group;
  await using prepared = await prepare(stored, jobs);
  const { write, cameras, fps } = prepared;
  const names = sessions.map(({ name }) => `${name}.mp4`);
  const notes = [
    `Each of ${names.join(', ')} has ${plural(alignment!.rows, 'frame')}: position n is row n of sync.csv.`,
  ];

  async function* pictures(camera: Footage, column: number): AsyncGenerator<Uint8Array> {
    let holes = 0;
    for await (const { indexes } of stored.rows()) {
      const index = indexes[column] ?? undefined;
      if (index === undefined) holes++;
      yield index === undefined ? camera.black : camera.show(index);
    }
    const black = holes > 0 ? [`Black stands in for ${plural(holes, 'row')} in which it has no frame.`] : [];
    notes.push(...[...camera.notesOnPicture, ...black].map((note) => `${names[column]}: ${note}`));
  }
  await makeNewFiles(folder, names, async (paths) => {
    for (const [at, camera] of cameras.entries())
      await write(paths[at]!, camera.picture, fps, pictures(camera, at));
  });
  return Footage.outcome(cameras, notes);
};

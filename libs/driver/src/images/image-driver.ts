import { readdir, stat } from 'node:fs/promises';
import { join, parse } from 'node:path';
import { copyBytes, messageOf, plural, UsageError } from '#support';
import type { Driver, DriverContext } from '../contract.js';
import { IMAGE_TYPES, isImageName } from '../file-types.js';
import type { FrameSource } from '../replay/frame-source.js';
import { ReplayDriver } from '../replay/replay-driver.js';
import { confirmLayout, describeLayout, parsePacing, refuseSettings } from '../settings.js';
import { type ImageFile, type ImagePage, inspectImage } from './image-file.js';

const STRAYS_NAMED = 5;

/** Replays a folder of images, or one image, in natural order. */
export function createImageDriver(context: DriverContext): Driver {
  refuseSettings(context.settings, ['stride'], 'image files');
  return new ReplayDriver(() => openImages(context), parsePacing(context.settings, 'image files'));
}

async function openImages(context: DriverContext): Promise<FrameSource> {
  const { settings } = context;
  const paths = await listImages(context);
  const first = await firstReadable(paths);
  const { geometry } = first;
  confirmLayout(settings, geometry, settings.source);
  // Opening every file of a long series would delay the start, so only stacks are counted beforehand.
  const stacks = first.pages > 1;
  const frames = stacks ? await listPages(paths) : paths.map((path) => ({ path, page: 0 }));

  async function decode(frame: ImagePage): Promise<Uint8Array> {
    const image = await inspectImage(frame);
    const [found, expected] = [describeLayout(image.geometry), describeLayout(geometry)];
    if (found !== expected) throw new Error(`it is ${found}, and the first image is ${expected}`);
    if (image.pages > 1 && !stacks)
      throw new Error(`it has ${image.pages} pages, and the first image has one`);
    const samples = await image.decode();
    if (samples.length !== geometry.payloadBytes) throw new Error(`it does not decode as ${expected}`);
    return samples;
  }

  return {
    geometry,
    frameCount: settings.loop ? undefined : frames.length,
    async transfer(position, buffer) {
      const frame = frames[position % frames.length] as ImagePage;
      try {
        return copyBytes(await decode(frame), buffer);
      } catch (error) {
        const name = stacks ? `Page ${frame.page + 1} of ${frame.path}` : frame.path;
        return { lost: 'unreadable', message: `${name} cannot be used: ${messageOf(error)}` };
      }
    },
  };
}

async function listImages(context: DriverContext): Promise<string[]> {
  const { source } = context.settings;
  if (!(await stat(source)).isDirectory()) return [source];
  const images: string[] = [];
  const strays: string[] = [];
  for (const entry of await readdir(source, { withFileTypes: true })) {
    const isImage = isImageName(entry.name) && !entry.name.startsWith('.') && !entry.isDirectory();
    (isImage ? images : strays).push(entry.name);
  }
  if (images.length === 0) {
    throw new UsageError(`The folder ${source} holds no image. Give one with ${IMAGE_TYPES} files.`);
  }
  if (strays.length > 0) {
    const names =
      strays.sort().slice(0, STRAYS_NAMED).join(', ') + (strays.length > STRAYS_NAMED ? ', …' : '');
    context.note(`Passed over ${plural(strays.length, 'stray file')} in ${source}: ${names}`);
  }
  return inNaturalOrder(images).map((name) => join(source, name));
}

/** 2 before 10, in any letter case, and "a.png" before "a-2.png". */
function inNaturalOrder(names: string[]): string[] {
  const collator = new Intl.Collator('en', { numeric: true, sensitivity: 'accent' });
  return names
    .sort()
    .map((name) => ({ name, stem: parse(name).name }))
    .sort((a, b) => collator.compare(a.stem, b.stem))
    .map(({ name }) => name);
}

async function firstReadable(paths: string[]): Promise<ImageFile> {
  let firstCause: string | undefined;
  for (const path of paths) {
    try {
      return await inspectImage({ path, page: 0 });
    } catch (error) {
      firstCause ??= `${path} cannot be used: ${messageOf(error)}`;
    }
  }
  throw new UsageError(`${firstCause}. Give ${IMAGE_TYPES} images.`);
}

async function listPages(paths: string[]): Promise<ImagePage[]> {
  const frames: ImagePage[] = [];
  for (const path of paths) {
    // An unreadable file stays in the list as one frame, and is reported when its turn comes.
    const { pages } = await inspectImage({ path, page: 0 }).catch(() => ({ pages: 1 }));
    for (let page = 0; page < pages; page++) frames.push({ path, page });
  }
  return frames;
}

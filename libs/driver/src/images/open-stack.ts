import { extname } from 'node:path';
import type { PixelFormat } from '#frame';
import type { Awaitable, SourceSettings } from '../contract.js';
import {
  IMAGE_TYPES,
  isRawName,
  isStillName,
  knownHeader,
  type ReaderName,
  SIGNATURE_BYTES,
} from '../file-types.js';
import { BinaryFile } from './binary-file.js';
import { damaged, MAX_PLANES, type Note, type Stack } from './stack.js';

/** An error's message goes on from "cannot be used:", and ends with the remedy. `asked` is the user's pixel format. */
type StackReader = (file: BinaryFile, note: Note, asked?: PixelFormat) => Awaitable<Stack>;

const READERS: Record<ReaderName, () => Promise<StackReader>> = {
  tiff: async () => (await import('./tiff/tiff-stack.js')).readTiff,
  fits: async () => (await import('./fits.js')).readFits,
  ser: async () => (await import('./ser.js')).readSer,
  npy: async () => (await import('./npy.js')).readNpy,
  bmp: async () => (await import('./bmp.js')).readBmp,
  netpbm: async () => (await import('./netpbm.js')).readNetpbm,
  picture: async () => (await import('./picture.js')).readPicture,
};

export interface OpenStack extends Stack {
  close(): void;
}

/** By the first bytes, so that a file under a wrong name is read as what it is. */
async function readStack(file: BinaryFile, settings: SourceSettings, note: Note): Promise<Stack> {
  const { path } = file;
  if (file.size === 0) throw damaged('it is empty');
  if (isRawName(path) && path !== settings.source)
    return (await import('./raw-frames.js')).readRawFrames(file, settings, note);
  const header = knownHeader(file.readUpTo(0, SIGNATURE_BYTES));
  const extension = extname(path).toLowerCase();
  // Some programs put their own name at the start of a SER, and AVIF has other brands.
  const reader = header?.reader ?? ({ '.ser': 'ser', '.avif': 'picture' } as const)[extension];
  if (reader) return (await READERS[reader]())(file, note, settings.pixelFormat);
  if (isStillName(path)) return (await import('./ffmpeg-still.js')).readWithFfmpeg(file, note);
  if (header)
    throw new Error(
      `it is ${header.name} under another name. ${header.remedy ?? 'Give it the extension of that format'}`,
    );
  throw damaged(`it does not start as ${IMAGE_TYPES} files do`);
}

export async function openStack(path: string, settings: SourceSettings, note: Note): Promise<OpenStack> {
  const file = new BinaryFile(path);
  try {
    const stack = await readStack(file, settings, note);
    if (stack.length > MAX_PLANES) throw new Error('it has over 10,000,000 frames. Split it');
    return { ...stack, close: () => file.close() };
  } catch (error) {
    file.close();
    throw error;
  }
}

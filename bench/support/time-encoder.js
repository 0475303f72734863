// Our PNG encoder beside sharp's default, on the same frames in the same run.
import sharp from 'sharp';
import { makeGeometry } from '#frame';
import { Arena, createPipeline } from '#imaging';

const ROUNDS = 3;
/** sharp takes so long that each round gives it only a few frames, and ours gets the same ones. */
const FRAMES_PER_ROUND = 3;
/** Ours encodes each of them this often, so that the clock's grain does not show. */
const OUR_REPEATS = 8;

/** BT.601 luma, kept to as many bits as `Samples` has. */
function toGrey(rgb, Samples) {
  const shift = 16 - 8 * Samples.BYTES_PER_ELEMENT;
  const grey = new Samples(rgb.length / 3);
  for (let i = 0; i < grey.length; i++) {
    grey[i] = (77 * rgb[3 * i] + 150 * rgb[3 * i + 1] + 29 * rgb[3 * i + 2]) >> shift;
  }
  return grey;
}

const KINDS = [
  { pixelFormat: 'RGB8', channels: 3, space: 'srgb', depth: 'uchar', derive: (rgb) => rgb },
  {
    pixelFormat: 'Mono8',
    channels: 1,
    space: 'b-w',
    depth: 'uchar',
    derive: (rgb) => toGrey(rgb, Uint8Array),
  },
  {
    pixelFormat: 'Mono16',
    channels: 1,
    space: 'grey16',
    depth: 'ushort',
    derive: (rgb) => toGrey(rgb, Uint16Array),
  },
];

const bytesOf = (samples) => Buffer.from(samples.buffer, samples.byteOffset, samples.byteLength);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The last result, and the mean CPU time of all this process's threads, since sharp works on its own. */
async function timed(repeats, encode) {
  const before = process.cpuUsage();
  let file;
  for (let i = 0; i < repeats; i++) file = await encode();
  const { user, system } = process.cpuUsage(before);
  return { file, ms: (user + system) / 1000 / repeats };
}

async function benchKind({ pixelFormat, channels, space, depth, derive }, { frames, width, height }, arena) {
  const geometry = makeGeometry({ width, height, pixelFormat });
  const pipeline = await createPipeline({ format: 'png', steps: [] }, geometry, { customSteps: new Map() });

  function ours(samples) {
    arena.reset();
    arena.alloc(geometry.payloadBytes).set(bytesOf(samples));
    return timed(OUR_REPEATS, () => {
      // The payload is still there, as a fetch would have left it.
      arena.reset();
      return pipeline.encode(arena.alloc(geometry.payloadBytes), arena);
    });
  }
  const theirs = (samples) =>
    timed(1, () =>
      sharp(samples, { raw: { width, height, channels } }).toColourspace(space).png().toBuffer(),
    );

  // Until V8 has optimised the kernels, they run at a fraction of their speed.
  await ours(derive(frames[0]));

  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    const totals = { ours: { ms: 0, bytes: 0 }, theirs: { ms: 0, bytes: 0 } };
    for (let i = 0; i < FRAMES_PER_ROUND; i++) {
      const samples = derive(frames[(round * FRAMES_PER_ROUND + i) % frames.length]);
      for (const [who, encode] of Object.entries({ ours, theirs })) {
        const { file, ms } = await encode(samples);
        const decoded = await sharp(Buffer.from(file)).toColourspace(space).raw({ depth }).toBuffer();
        if (!decoded.equals(bytesOf(samples)))
          throw new Error(`A ${pixelFormat} PNG (${who}) has wrong pixels.`);
        totals[who].ms += ms;
        totals[who].bytes += file.length;
      }
    }
    rounds.push(totals);
  }

  const cpuMs = (who) => median(rounds.map((totals) => totals[who].ms)) / FRAMES_PER_ROUND;
  const rawBytes = ROUNDS * FRAMES_PER_ROUND * geometry.payloadBytes;
  const percentOfRaw = (who) => (100 * rounds.reduce((sum, totals) => sum + totals[who].bytes, 0)) / rawBytes;
  return {
    pixelFormat,
    cpuMs: cpuMs('ours'),
    percentOfRaw: percentOfRaw('ours'),
    sharpCpuMs: cpuMs('theirs'),
    sharpPercentOfRaw: percentOfRaw('theirs'),
    timesSharp: cpuMs('theirs') / cpuMs('ours'),
  };
}

/**
 * One row each for RGB8, Mono8 and Mono16, from `frames`, an array of RGB8 Buffers. Times are CPU
 * milliseconds per frame, so nothing else may run in this process meanwhile. Every frame's file is decoded
 * by libvips and compared with its source.
 */
export async function benchEncoder(clip) {
  // As a processor sets it up: more threads would only add to its CPU time.
  sharp.concurrency(1);
  sharp.cache(false);
  const arena = new Arena();
  const rows = [];
  for (const kind of KINDS) rows.push(await benchKind(kind, clip, arena));
  return rows;
}

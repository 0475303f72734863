import { checksum, type Geometry, imageBytes, PIXEL_FORMATS, storeValues } from '#frame';
import { formatBytes, UsageError } from '#support';
import { type Arena, ARENA_BYTES } from './arena.js';
import type { PixelSize } from './containers/container.js';
import { isVideo, needsCopy, planEncoder, worstFileBytes } from './formats/index.js';
import { VideoEncoder } from './h264/encoder.js';
import { paddingNote, videoSettings } from './h264/settings.js';
import { denseBytes, denseStride, describeShape, type ImageShape, type Raster } from './image.js';
import type { Recipe } from './recipe.js';
import { Findings } from './steps/findings.js';
import { onlyMeasures, planStep, type Step } from './steps/index.js';
import type { Resources, Stage, StepRun } from './steps/step.js';
import { checkUnpackable, unpack, unpackedShape } from './unpack.js';

export interface Pipeline {
  /** The image after the steps. */
  output: ImageShape;
  /** Whether a step may give values. */
  measures: boolean;
  /** What the format does to the image that nobody asked for. */
  notes: string[];
  /** For a video, the encoder behind `encode`. Frames with consecutive indexes continue a group of pictures. */
  video?: VideoEncoder;
  /** The most of an arena that so many frames take. */
  workingBytes(frames: number): number;
  /** The size of a saved pixel, from that of the source's. Unknown once a custom step has changed the image's size. */
  scalePixel(size: PixelSize): PixelSize | undefined;
  /**
   * The file for a payload that came from `arena.alloc`, and which is never changed. The file lies in the
   * same arena, aligned for direct I/O, until `reset`. Except in a video, the same payload gives the same bytes.
   * `onSamples` gets the CRC-32 of the dense samples that were encoded, at the price of a pass over them.
   * It is not called for `bin`, which encodes none. The steps' values go to the findings of `run`.
   */
  encode(
    payload: Uint8Array,
    arena: Arena,
    onSamples?: (checksum: number) => void,
    run?: StepRun,
  ): Promise<Uint8Array>;
  /** Runs the steps for their values alone. */
  measure(payload: Uint8Array, arena: Arena, run: StepRun): Promise<void>;
}

/** Whether the samples to be encoded are the very bytes that a frame's `pixelChecksum` covers. */
export function encodesCapturedBytes(geometry: Geometry, steps: readonly Step[]): boolean {
  const plain = PIXEL_FORMATS[geometry.pixelFormat].packing === 'plain';
  return plain && steps.every(onlyMeasures) && imageBytes(geometry) === denseBytes(unpackedShape(geometry));
}

/**
 * Whether a payload is best read where the driver put it. A user's step may be so slow that the buffer
 * would be wanted back first.
 */
export function readsInPlace(recipe: Recipe): boolean {
  return !needsCopy(recipe) && recipe.steps.every(({ type }) => type !== 'custom');
}

function checksumOfSamples({ shape, bytes, stride }: Raster): number {
  const rowBytes = denseStride(shape);
  if (stride === rowBytes) return checksum(bytes.subarray(0, denseBytes(shape)));
  let sum = 0;
  for (let y = 0; y < shape.height; y++)
    sum = checksum(bytes.subarray(y * stride, y * stride + rowBytes), sum);
  return sum;
}

/** Room for the padding of rows, and for the rounding and the scratch of every stage. */
const HEADROOM = 64 * 1024 * 1024;

/** The image before each stage, and after the last. */
function shapesOf(geometry: Geometry, stages: Stage[]): ImageShape[] {
  return [unpackedShape(geometry), ...stages.map((stage) => stage.output)];
}

function bytesPerFrame({ format }: Recipe, geometry: Geometry, stages: Stage[], output: ImageShape): number {
  // Each image, and the dense copy that the next stage may need of it; then the file.
  const images = shapesOf(
    geometry,
    stages.filter((stage) => 'apply' in stage),
  ).reduce((sum, shape) => sum + 2 * denseBytes(shape), 0);
  return geometry.payloadBytes + images + worstFileBytes(format, output);
}

function checkFitsArena(recipe: Recipe, geometry: Geometry, stages: Stage[], output: ImageShape): void {
  const needed = bytesPerFrame(recipe, geometry, stages, output) + HEADROOM;
  if (needed <= ARENA_BYTES) return;
  throw new UsageError(
    `Making a ${describeShape(output)} image takes up to ${formatBytes(needed)} of working memory, and the ` +
      `limit is ${formatBytes(ARENA_BYTES)}. Use a smaller frame, fewer steps, or the bin format.`,
  );
}

function pixelAfter(
  step: Step,
  { x, y }: PixelSize,
  from: ImageShape,
  to: ImageShape,
): PixelSize | undefined {
  if (step.type === 'bin') return { x: x * step.factor, y: y * step.factor };
  if (step.type === 'resize') return { x: x * (from.width / to.width), y: y * (from.height / to.height) };
  if (step.type === 'rotate' && step.degrees !== 180) return { x: y, y: x };
  // It may have cropped, or scaled.
  if (step.type === 'custom' && (from.width !== to.width || from.height !== to.height)) return undefined;
  return { x, y };
}

function checkNamesDiffer(stages: Stage[]): void {
  const names = stages.flatMap((stage) => (stage.measure ? [stage.name] : []));
  const twice = names.find((name, at) => names.indexOf(name) < at);
  if (twice === undefined) return;
  throw new UsageError(
    `Two steps measure under the name ${twice}. Give each its own name, as in stats=name:left and stats=name:right.`,
  );
}

/** For a caller that wants only the pixels. */
const plainRun = (): StepRun => ({
  frame: { index: 0, time: 0, channel: 0, extras: {} },
  findings: new Findings(),
  patienceMs: 60_000,
  reasonToSkip: () => undefined,
  waitedMs: 0,
});

async function measure(stage: Stage, raster: Raster, arena: Arena, run: StepRun): Promise<void> {
  const { name = '' } = stage;
  const reason = run.reasonToSkip();
  if (reason !== undefined) return run.findings.skip(reason);
  try {
    run.findings.add(name, storeValues(await stage.measure!(raster, arena, run)));
  } catch (error) {
    run.findings.fail(name, error);
  }
}

/** Throws a UsageError where the recipe cannot apply to frames of this geometry. */
export async function createPipeline(
  recipe: Recipe,
  geometry: Geometry,
  resources: Resources,
): Promise<Pipeline> {
  if (recipe.format !== 'bin') checkUnpackable(geometry, `save it as ${recipe.format}`);
  else if (recipe.steps.length > 0) checkUnpackable(geometry, 'run steps on it');
  const stages: Stage[] = [];
  let output = unpackedShape(geometry);
  for (const step of recipe.steps) {
    const stage = await planStep(step, output, { ...resources, keepsPayload: recipe.format === 'bin' });
    stages.push(stage);
    output = stage.output;
    // Before the next step makes tables for an image that is too large.
    checkFitsArena(recipe, geometry, stages, output);
  }
  checkNamesDiffer(stages);
  const notes = [];
  if (isVideo(recipe.format) && output.bayer) {
    // Lossy coding would blur the colours of a mosaic into each other.
    stages.push(await planStep({ type: 'demosaic' }, output, { ...resources, keepsPayload: false }));
    output = stages.at(-1)!.output;
    notes.push(`The Bayer mosaic is demosaiced, since ${recipe.format} cannot keep it.`);
  }
  const video = isVideo(recipe.format)
    ? new VideoEncoder(output, { ...videoSettings(recipe), framesPerFile: recipe.framesPerFile })
    : undefined;
  if (video) notes.push(paddingNote(output));
  const encoder = planEncoder({ ...recipe, changesPixels: stages.some((stage) => 'apply' in stage) }, output);
  if (encoder) checkFitsArena(recipe, geometry, stages, output);

  const runSteps = async (payload: Uint8Array, arena: Arena, run: StepRun): Promise<Raster> => {
    let raster = unpack(payload, geometry, arena);
    for (const stage of stages) {
      if (stage.measure) await measure(stage, raster, arena, run);
      if (stage.apply) raster = await stage.apply(raster, arena, run);
    }
    return raster;
  };
  const measureOnly: Pipeline['measure'] = async (payload, arena, run) => {
    await arena.keepOnly(() => runSteps(payload, arena, run).then(() => new Uint8Array()));
  };

  return {
    output,
    notes: notes.filter((note) => note !== undefined),
    video,
    measures: stages.some(({ name }) => name !== undefined),
    measure: measureOnly,
    workingBytes: (frames) => frames * bytesPerFrame(recipe, geometry, stages, output) + HEADROOM,
    scalePixel(size) {
      const shapes = shapesOf(geometry, stages);
      return recipe.steps.reduce<PixelSize | undefined>(
        (pixel, step, i) => pixel && pixelAfter(step, pixel, shapes[i]!, shapes[i + 1]!),
        size,
      );
    },
    async encode(payload, arena, onSamples, run = plainRun()) {
      if (!arena.owns(payload) || payload.length !== geometry.payloadBytes) {
        throw new RangeError(`The payload must be ${geometry.payloadBytes} bytes from the arena.`);
      }
      if (!encoder) {
        if (stages.length > 0) await measureOnly(payload, arena, run);
        return payload;
      }
      return arena.keepOnly(async () => {
        const raster = await runSteps(payload, arena, run);
        onSamples?.(checksumOfSamples(raster));
        const encoded = await encoder(raster, arena);
        return video ? video.encode(encoded, run.frame.index) : encoded;
      });
    },
  };
}

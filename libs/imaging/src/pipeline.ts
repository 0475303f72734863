import type { Geometry } from '#frame';
import { formatBytes, UsageError } from '#support';
import { type Arena, ARENA_BYTES } from './arena.js';
import { planEncoder } from './formats/index.js';
import { denseBytes, describeShape, type ImageShape } from './image.js';
import type { Recipe } from './recipe.js';
import { planStep } from './steps/index.js';
import type { Resources, Stage } from './steps/step.js';
import { unpack, unpackedShape } from './unpack.js';

export interface Pipeline {
  /** The image after the steps. */
  output: ImageShape;
  /**
   * The file for a payload that came from `arena.alloc`, and which is never changed. The file lies in the
   * same arena, aligned for direct I/O, until `reset`. The same payload always gives the same bytes.
   */
  encode(payload: Uint8Array, arena: Arena): Promise<Uint8Array>;
}

/** Room for the padding of rows, and for the rounding and the scratch of every stage. */
const HEADROOM = 64 * 1024 * 1024;

function checkFitsArena(geometry: Geometry, stages: Stage[], output: ImageShape): void {
  const shapes = [unpackedShape(geometry), ...stages.map((stage) => stage.output)];
  // Each image, and the dense copy that the next stage may need of it; then the file.
  const images = shapes.reduce((sum, shape) => sum + 2 * denseBytes(shape), 0);
  const needed = geometry.payloadBytes + images + 1.02 * denseBytes(output) + HEADROOM;
  if (needed <= ARENA_BYTES) return;
  throw new UsageError(
    `Making a ${describeShape(output)} image takes up to ${formatBytes(needed)} of working memory, and the ` +
      `limit is ${formatBytes(ARENA_BYTES)}. Use a smaller frame, fewer steps, or the bin format.`,
  );
}

/** Throws a UsageError where the recipe cannot apply to frames of this geometry. */
export async function createPipeline(
  recipe: Recipe,
  geometry: Geometry,
  resources: Resources,
): Promise<Pipeline> {
  const stages: Stage[] = [];
  let output = unpackedShape(geometry);
  for (const step of recipe.steps) {
    const stage = await planStep(step, output, resources);
    stages.push(stage);
    output = stage.output;
    // Before the next step makes tables for an image that is too large.
    checkFitsArena(geometry, stages, output);
  }
  const encoder = planEncoder(recipe, output);
  if (encoder) checkFitsArena(geometry, stages, output);

  return {
    output,
    async encode(payload, arena) {
      if (!arena.owns(payload) || payload.length !== geometry.payloadBytes) {
        throw new RangeError(`The payload must be ${geometry.payloadBytes} bytes from the arena.`);
      }
      if (!encoder) return payload;
      return arena.keepOnly(async () => {
        let raster = unpack(payload, geometry, arena);
        for (const stage of stages) raster = await stage.apply(raster, arena);
        return encoder(raster, arena);
      });
    },
  };
}

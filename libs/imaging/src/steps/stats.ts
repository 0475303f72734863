import { z } from 'zod';
import { type Measured, sideSchema } from '#frame';
import type { Arena } from '../arena.js';
import {
  allocRaster,
  hasAlpha,
  type ImageShape,
  isOrdinary,
  maxValue,
  pixelBytes,
  type Raster,
  sampleBytes,
} from '../image.js';
import type { SummedRegion } from '../kernels.js';
import { cropSchema } from './crop.js';
import { keyed, nameSchema, refusal, type StepKind } from './step.js';

export const statsSchema = z
  .strictObject({
    type: z.literal('stats'),
    name: nameSchema.optional(),
    x: cropSchema.shape.x.optional(),
    y: cropSchema.shape.y.optional(),
    width: sideSchema.optional(),
    height: sideSchema.optional(),
    /** Samples beyond these are left out. */
    least: z.number().optional(),
    most: z.number().optional(),
  })
  .refine(
    ({ x, y, width, height }) => new Set([x, y, width, height].map((side) => side === undefined)).size === 1,
    'a region needs x, y, width and height',
  )
  .refine(({ least = -Infinity, most = Infinity }) => least <= most, 'least must not be above most');

type Range = [least: number, most: number];

/** The kernels' `Totals`: an exact sum of 64 bits, and then these as doubles. */
const TOTALS = [
  'count',
  'min',
  'max',
  'saturated',
  'sum',
  'spread',
  'momentX',
  'momentY',
  'contrast',
  'pairs',
] as const;
type Totals = Record<(typeof TOTALS)[number], number> & { exactSum: bigint };

/** Detectors mark gaps with an end of their type's range, or with NaN. An ordinary camera has no gaps. */
function measuredRange(shape: ImageShape): Range {
  if (isOrdinary(shape)) return [0, Infinity];
  if (shape.sample === 'float') return [-Number.MAX_VALUE, Number.MAX_VALUE];
  const half = 2 ** (shape.bits - 1);
  return shape.sample ? [1 - half, half - 2] : [0, maxValue(shape) - 1];
}

function withoutAlpha(raster: Raster, arena: Arena): Raster {
  const { shape, bytes, stride } = raster;
  if (!hasAlpha(shape)) return raster;
  const colours = allocRaster({ ...shape, channels: shape.channels === 4 ? 3 : 1 }, arena);
  const [from, to] = [pixelBytes(shape), pixelBytes(colours.shape)];
  arena.kernels.gather(
    bytes.byteOffset,
    from,
    stride,
    shape.width,
    shape.height,
    to,
    colours.bytes.byteOffset,
  );
  return colours;
}

function sumUp({ shape, bytes, stride }: Raster, [least, most]: Range, arena: Arena): Totals {
  const { width, height, channels, sample } = shape;
  const out = arena.alloc(8 * (1 + TOTALS.length));
  const scratch = arena.alloc(32 * width * channels + 512);
  // In a mosaic, the nearest pixel of the same colour is two away.
  const reach = shape.bayer ? 2 : 1;
  const ceiling = Math.min(most, isOrdinary(shape) ? maxValue(shape) : Infinity);
  const region: SummedRegion = [
    bytes.byteOffset,
    stride,
    width,
    height,
    channels,
    reach,
    ceiling,
    scratch.byteOffset,
    out.byteOffset,
  ];
  if (isOrdinary(shape) && least <= 0 && most === Infinity) arena.kernels.sumOrdinary(...region);
  else {
    const type = sample === 'float' ? 0 : sample ? -sampleBytes(shape) : sampleBytes(shape);
    arena.kernels.sumWithin(...region, type, least, most);
  }
  const view = new DataView(out.buffer, out.byteOffset);
  const totals = TOTALS.map((name, at) => [name, view.getFloat64(8 + 8 * at, true)]);
  return { ...Object.fromEntries(totals), exactSum: view.getBigInt64(0, true) } as Totals;
}

function valuesOf(totals: Totals, shape: ImageShape, left: number, top: number): Measured {
  const { count, sum } = totals;
  return {
    min: count > 0 ? totals.min : NaN,
    max: count > 0 ? totals.max : NaN,
    sum: shape.sample === 'float' ? sum : totals.exactSum,
    mean: sum / count,
    sigma: Math.sqrt(totals.spread / count),
    x: sum === 0 ? NaN : left + totals.momentX / sum,
    y: sum === 0 ? NaN : top + totals.momentY / sum,
    saturated: totals.saturated,
    sharpness: totals.contrast / totals.pairs,
    excluded: shape.width * shape.height * shape.channels - count,
  };
}

export const stats: StepKind<z.infer<typeof statsSchema>> = {
  example: 'stats, or stats=name:nest,x:0,y:0,width:64,height:64',
  anySamples: true,
  fromFlag: (values) =>
    Object.fromEntries(
      keyed(values).map(([key, value]) => [key, key === 'name' || value === '' ? value : Number(value)]),
    ),
  plan(step, input) {
    const { name = 'stats', x = 0, y = 0, width = input.width, height = input.height } = step;
    if (x + width > input.width || y + height > input.height) {
      const cause = `the region ${name}, ${width}x${height} at ${x},${y}, reaches outside it`;
      throw refusal('stats', input, `${cause}. Choose a region inside`);
    }
    const [least, most] = measuredRange(input);
    const range: Range = [step.least ?? least, step.most ?? most];
    const shape = { ...input, width, height };
    return {
      output: input,
      name,
      measure({ bytes, stride }, arena) {
        const start = y * stride + x * pixelBytes(input);
        const region = withoutAlpha({ shape, bytes: bytes.subarray(start), stride }, arena);
        return valuesOf(sumUp(region, range, arena), region.shape, x, y);
      },
    };
  },
};

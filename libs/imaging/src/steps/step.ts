import { z } from 'zod';
import type { Extras, Measured } from '#frame';
import { UsageError } from '#support';
import type { Arena } from '../arena.js';
import {
  allocRaster,
  describeShape,
  type Image,
  type ImageShape,
  type OrdinarySamples,
  type Raster,
  type Samples,
  samplesOf,
  toImage,
} from '../image.js';
import type { Findings } from './findings.js';
import type { HostedStep } from './hosted/step-host.js';

/** A name that the operator gave to something. It can never be taken for a path. */
export const nameSchema = z
  .string()
  .regex(
    /^\w[\w.-]{0,63}$/,
    'must be up to 64 letters, digits, "_", "-" or ".", not starting with the last two',
  );

/** In seconds. */
export const timeoutSchema = z.number().positive().max(86_400);

export type StepOptions = Record<string, string | number | boolean>;

/** What a step is told of the frame that its image comes from. */
export interface StepFrame {
  index: number;
  /** Its arrival, in seconds since 1970 on the acquirer's clock. */
  time: number;
  channel: number;
  extras: Extras;
}

/** One frame's way through the steps. */
export interface StepRun {
  frame: StepFrame;
  findings: Findings;
  /** How long a step that changes pixels may take. */
  patienceMs: number;
  /** Why the steps that only measure are to be left out from now on, if they are. */
  reasonToSkip(): string | undefined;
  /** Steps add the time in which the frame only waited for its turn in another process. */
  waitedMs: number;
}

/** An operator's own step. See docs/processing.md. */
export interface CustomStep<Data extends Samples = OrdinarySamples> {
  name: string;
  /** Says that the step also takes signed, 32-bit and float samples. Its type is then `CustomStep<Samples>`. */
  anySamples?: boolean;
  /** The shape that `apply` returns, where it differs from the input's. Throw to refuse the session. */
  outputShape?(shape: ImageShape, options: StepOptions): ImageShape;
  /** `image` is a copy that the step may change and return. Its memory is reused once the frame is done. */
  apply?(image: Image<Data>, options: StepOptions, frame: StepFrame): Image<Data> | Promise<Image<Data>>;
  /** Numbers, or flat lists of numbers, by name. It runs in a process of its own, before `apply`. See docs/analysis.md. */
  measure?(image: Image<Data>, options: StepOptions, frame: StepFrame): StepValues | Promise<StepValues>;
  /** The seconds that `measure` may take for a frame. The default is 10. */
  timeout?: number;
}

export type StepValues = Record<string, number | bigint | boolean | ArrayLike<number | bigint>> | undefined;

/** A step from an operator's module. With neither part, it is known only to processors elsewhere. */
export interface LoadedStep {
  name: string;
  /** A JavaScript step, whose `apply` runs in this process. */
  script?: CustomStep<Samples>;
  /** What runs in another process: a JavaScript step's `measure`, or a Python step. */
  hosted?: HostedStep;
}

export interface StepFinder {
  /** Throws a UsageError that says why there is none. */
  find(name: string): Promise<LoadedStep>;
}

export interface Resources {
  customSteps: StepFinder;
  /** The bytes of an image file (PNG or TIFF, 8 or 16 bits), by the operator's name for it. */
  readReference(name: string): Promise<Uint8Array>;
}

export interface PlanResources extends Resources {
  /** The format saves the payload as it came, so steps can only measure. */
  keepsPayload: boolean;
}

/** A step made ready for one shape of image. It never changes its input. */
export interface Stage {
  output: ImageShape;
  /** Present where it may give values, which are then named NAME.KEY. */
  name?: string;
  /** Values of the input, by their keys. If it throws, the frame is saved with the error. */
  measure?(raster: Raster, arena: Arena, run: StepRun): Measured | Promise<Measured>;
  /** Absent where the image passes as it is. */
  apply?(raster: Raster, arena: Arena, run: StepRun): Raster | Promise<Raster>;
}

export interface StepKind<S> {
  /** The flag form, by example. */
  example: string;
  /** Without this, `plan` sees only unsigned samples of up to 16 bits. */
  anySamples?: true;
  /** The fields that the flag's comma-separated values stand for. The schema checks them. */
  fromFlag(values: string[]): object;
  plan(step: S, input: ImageShape, resources: PlanResources): Stage | Promise<Stage>;
}

export function refusal(step: string, input: ImageShape, causeAndRemedy: string): UsageError {
  return new UsageError(
    `The step ${step} cannot apply to a ${describeShape(input)} image: ${causeAndRemedy}.`,
  );
}

/** A stage that computes dense samples from dense samples. */
export function sampleStage(output: ImageShape, compute: (source: Samples, out: Samples) => void): Stage {
  return {
    output,
    apply(raster, arena) {
      const result = allocRaster(output, arena);
      compute(toImage(raster, arena).data, samplesOf(result));
      return result;
    },
  };
}

/** A number or a boolean where the text is one. */
export function flagValue(text: string): string | number | boolean {
  if (text === 'true' || text === 'false') return text === 'true';
  return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

/** Gives the values these names, in order. One too many gets a name that no schema knows. */
export function positional(...names: string[]): (values: string[]) => object {
  return (values) =>
    Object.fromEntries(values.map((value, i) => [names[i] ?? `value ${i + 1}`, flagValue(value)]));
}

/** Splits each "key:value". */
export function keyed(values: string[]): [key: string, value: string][] {
  return values.map((text) => {
    const [key = '', ...value] = text.split(':');
    return [key, value.join(':')];
  });
}

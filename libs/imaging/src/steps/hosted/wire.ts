// What a processor and a step's process say to each other. python/framewell/_step_host.py is the other end too.
// A message is two little-endian 32-bit lengths, then that much JSON, then that many bytes of pixels.
import type { Duplex } from 'node:stream';
import { z } from 'zod';
import { storedValueSchema } from '#frame';
import { type ImageShape, imageShapeSchema } from '../../image.js';
import { nameSchema, type StepFrame, type StepOptions, timeoutSchema } from '../step.js';

/** The child's descriptors. Standard input and output are left to the user's code. */
export const CHANNEL_DESCRIPTOR = 4;
export const MEMORY_DESCRIPTOR = 5;

const PREFIX_BYTES = 8;
const MAX_JSON_BYTES = 1 << 20;

interface AboutStep {
  step: string;
  options: StepOptions;
}

export interface RunRequest extends AboutStep {
  ask: 'run';
  input: ImageShape;
  /** What an image that it returns must be like. Absent where it may return none. */
  output?: ImageShape;
  frame: StepFrame;
}

/** `plan` checks the options and gives the output's shape. `open` makes a class's instance, which may take long. */
export type Request =
  (AboutStep & { ask: 'plan'; input: ImageShape }) | (AboutStep & { ask: 'open' }) | RunRequest;

const descriptionSchema = z.object({
  name: nameSchema,
  /** Whether it returns images. Absent where it does not say. */
  image: z.boolean().optional(),
  timeout: timeoutSchema.optional(),
});
export type StepDescription = z.infer<typeof descriptionSchema>;

/** The first comes unasked, once the module is loaded. */
export const replySchema = z.object({
  error: z.string().optional(),
  steps: z.array(descriptionSchema).optional(),
  output: imageShapeSchema.optional(),
  values: z.record(z.string(), storedValueSchema).optional(),
  /** How long the step took. */
  ms: z.number().optional(),
  /** The most memory that the process has had. */
  peakBytes: z.number().optional(),
});
export type Reply = z.infer<typeof replySchema>;

export function sendMessage(channel: Duplex, message: Request | Reply, pixels?: Uint8Array): void {
  const json = JSON.stringify(message);
  const head = Buffer.allocUnsafe(PREFIX_BYTES + Buffer.byteLength(json));
  head.writeUInt32LE(head.write(json, PREFIX_BYTES), 0);
  head.writeUInt32LE(pixels?.length ?? 0, 4);
  channel.write(head);
  if (pixels) channel.write(pixels);
}

/** Bytes that are no message destroy the channel, with an error. */
export function receiveMessages(channel: Duplex, take: (json: string, pixels: Buffer) => void): void {
  let chunks: Buffer[] = [];
  let [held, needed] = [0, PREFIX_BYTES];
  channel.on('data', (chunk: Buffer) => {
    chunks.push(chunk);
    held += chunk.length;
    while (held >= needed) {
      const bytes = chunks.length > 1 ? Buffer.concat(chunks) : chunks[0]!;
      const jsonEnd = PREFIX_BYTES + bytes.readUInt32LE(0);
      if (jsonEnd > MAX_JSON_BYTES) return void channel.destroy(new Error('it sent something unreadable'));
      const end = jsonEnd + bytes.readUInt32LE(4);
      if (held < end) return void ([chunks, needed] = [[bytes], end]);
      [chunks, held, needed] = [held > end ? [bytes.subarray(end)] : [], held - end, PREFIX_BYTES];
      take(bytes.toString('utf8', PREFIX_BYTES, jsonEnd), bytes.subarray(jsonEnd, end));
    }
  });
}

// What a sender and Framewell say to each other. docs/senders.md describes it, and python/framewell/_wire.py speaks it.
import { z } from 'zod';
import {
  type Extras,
  extrasSchema,
  findPixelFormat,
  type Geometry,
  geometrySchema,
  imageBytes,
} from '#frame';
import { describeIssues, plural } from '#support';
import { describeLayout } from '../settings.js';

const MAGIC = 'FWL1';
export const HEADER_BYTES = 64;
export const MAX_JSON_BYTES = 65_536;
/** Follows a frame's pixels. Without it, a frame that was cut short would be filled up from the next one. */
export const END_MARK = Buffer.from('FRAMEEND');

const KINDS = [undefined, 'hello', 'frame', 'lost', 'end'] as const;
const KIND_AT = 4;

const helloSchema = z.object({
  live: z.boolean().default(true),
  fps: z.number().positive().optional(),
  triggered: z.boolean().optional(),
});
export type Hello = z.infer<typeof helloSchema>;

const frameFactsSchema = z.object({
  extras: z.record(z.string(), z.unknown()).optional(),
  note: z.string().max(1024).optional(),
});

export interface FrameMessage {
  kind: 'frame';
  id: bigint;
  timestamp: bigint;
  geometry: Geometry;
  extras?: Extras;
  notes: string[];
}

export type Message =
  | { kind: 'hello'; geometry: Geometry; hello: Hello }
  | FrameMessage
  | { kind: 'lost'; id: bigint }
  | { kind: 'end' };

/** Each is one line of JSON. */
export type Reply =
  { type: 'ready' } | { type: 'dropped'; id: string; message: string } | { type: 'refused'; message: string };

/** A sender has broken the protocol. The message completes "The sender was refused, because …". */
export class Violation extends Error {}

/** Throws as soon as the first bytes show that this is no header of ours. */
export function checkStart(bytes: Buffer): void {
  const start = bytes.toString('latin1', 0, MAGIC.length);
  if (MAGIC.startsWith(start)) return;
  if (/^FWL\d$/.test(start))
    throw new Violation(`it speaks version ${start.at(-1)} of the protocol, and this Framewell speaks 1`);
  throw new Violation(`it sent something other than a header that starts with "${MAGIC}"`);
}

/** Whether these first bytes of a header may be a frame's. */
export const mayStartFrame = (bytes: Buffer): boolean =>
  bytes.length > 0 && (bytes.length <= KIND_AT || KINDS[bytes[KIND_AT]!] === 'frame');

export function jsonBytesOf(header: Buffer): number {
  const bytes = header.readUInt32LE(56);
  if (bytes <= MAX_JSON_BYTES) return bytes;
  throw new Violation(`it announced ${plural(bytes, 'byte')} of JSON, and the limit is 65,536`);
}

/** `latest` is the sender's layout so far, which need not be checked again. */
export function parseMessage(header: Buffer, json: string, latest?: Geometry): Message {
  const number = header.readUInt32LE(KIND_AT);
  const [kind, id, pixelBytes] = [KINDS[number], header.readBigUInt64LE(8), header.readUInt32LE(60)];
  if (!kind) throw new Violation(`it sent a message of the unknown kind ${number}`);
  if (kind !== 'frame' && pixelBytes > 0) throw new Violation(`its "${kind}" announced pixels`);
  if (kind === 'lost' || kind === 'end') return { kind, id };

  const geometry = geometryOf(header, latest);
  if (kind === 'hello') {
    const { data: hello, error } = helloSchema.safeParse(parseJson(json));
    if (hello) return { kind, geometry, hello };
    throw new Violation(`the JSON of its hello is unusable (${describeIssues(error, 1)})`);
  }
  if (pixelBytes !== geometry.payloadBytes) {
    const frame = `a ${describeLayout(geometry)} frame`;
    throw new Violation(
      `it announced ${plural(pixelBytes, 'byte')} for ${frame} of ${geometry.payloadBytes}`,
    );
  }
  return { kind, id, timestamp: header.readBigUInt64LE(16), geometry, ...factsOf(json) };
}

function geometryOf(header: Buffer, latest?: Geometry): Geometry {
  const [width, height] = [header.readUInt32LE(24), header.readUInt32LE(28)];
  const [name = ''] = header.toString('latin1', 32, 56).split('\0', 1);
  const pixelFormat = findPixelFormat(name);
  if (!pixelFormat) throw new Violation(`its pixel format ${JSON.stringify(name)} is unknown`);
  if (latest?.width === width && latest.height === height && latest.pixelFormat === pixelFormat)
    return latest;
  const layout = { width, height, pixelFormat };
  const { data, error } = geometrySchema.safeParse({ ...layout, payloadBytes: imageBytes(layout) });
  if (data) return data;
  throw new Violation(`its size of ${width}x${height} is unusable (${describeIssues(error, 1)})`);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text || '{}');
  } catch {
    // Every schema refuses this, and says so.
    return undefined;
  }
}

const MAX_EXTRAS_TRIED = 64;
const EXTRAS_LEFT_OUT =
  'Extras of some frames were left out. A frame may have 16, each a finite number, a flag or a text of up to 128 characters.';

/** Bad extras never cost the frame. */
function factsOf(json: string): Pick<FrameMessage, 'extras' | 'notes'> {
  if (!json) return { notes: [] };
  const { data } = frameFactsSchema.safeParse(parseJson(json));
  if (!data) return { notes: ['The JSON of some frames was unusable, so they have no extras.'] };
  const notes = data.note ? [data.note] : [];
  const whole = extrasSchema.optional().safeParse(data.extras);
  if (whole.success) return { extras: whole.data, notes };
  const extras = Object.entries(data.extras ?? {})
    .slice(0, MAX_EXTRAS_TRIED)
    .reduce<Extras>(
      (kept, [name, value]) => extrasSchema.safeParse({ ...kept, [name]: value }).data ?? kept,
      {},
    );
  return { extras, notes: [...notes, EXTRAS_LEFT_OUT] };
}

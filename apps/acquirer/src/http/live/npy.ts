import { type Geometry, imageBytes, PIXEL_FORMATS, rowBytes } from '#frame';
import { bytesOf, decodePayload } from '#imaging';

const MAGIC_AND_VERSION = Buffer.from('\x93NUMPY\x01\x00', 'latin1');
const PREFIX_BYTES = MAGIC_AND_VERSION.length + 2;
const ALIGNMENT = 64;

function headerOf(type: string, shape: number[]): Buffer {
  const text = `{'descr': '${type}', 'fortran_order': False, 'shape': (${shape.join(', ')},), }`;
  const header = Buffer.alloc(Math.ceil((PREFIX_BYTES + text.length + 1) / ALIGNMENT) * ALIGNMENT, ' ');
  MAGIC_AND_VERSION.copy(header);
  header.writeUInt16LE(header.length - PREFIX_BYTES, MAGIC_AND_VERSION.length);
  header.write(text, PREFIX_BYTES);
  header.write('\n', header.length - 1);
  return header;
}

/** A frame as a .npy file, with the samples that a recording without steps would hold. It may show `payload`. */
export function asNpy(payload: Uint8Array, geometry: Geometry): [header: Buffer, samples: Uint8Array] {
  const { width, height, pixelFormat, stride } = geometry;
  const { packing, channels, bits, sample } = PIXEL_FORMATS[pixelFormat];
  if (packing === 'unknown') return [headerOf('|u1', [payload.length]), payload];
  const isDense = packing === 'plain' && (stride === undefined || stride === rowBytes(width, pixelFormat));
  const samples = isDense
    ? payload.subarray(0, imageBytes(geometry))
    : bytesOf(decodePayload(payload, geometry).data);
  const kind = sample === 'float' ? 'f' : sample === 'signed' ? 'i' : 'u';
  const type = `${bits > 8 ? '<' : '|'}${kind}${Math.ceil(bits / 8)}`;
  return [headerOf(type, channels > 1 ? [height, width, channels] : [height, width]), samples];
}

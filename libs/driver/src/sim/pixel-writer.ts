import { type Geometry, PIXEL_FORMATS, redSite, rowBytes } from '#frame';

/** Stores one colour, given with 8 bits per channel, in a payload of any pixel format. */
export type PixelWriter = (bytes: Uint8Array, x: number, y: number, r: number, g: number, b: number) => void;

const luma = (r: number, g: number, b: number): number => (77 * r + 150 * g + 29 * b) >> 8;

export function pixelWriter(geometry: Geometry): PixelWriter {
  const { channels, bits, packing, bayer } = PIXEL_FORMATS[geometry.pixelFormat];
  const pitch = geometry.stride ?? rowBytes(geometry.width, geometry.pixelFormat);

  if (packing === 'yuyv' || packing === 'uyvy') {
    const lumaAt = packing === 'yuyv' ? 0 : 1;
    return (bytes, x, y, r, g, b) => {
      const grey = luma(r, g, b);
      bytes[y * pitch + 2 * x + lumaAt] = grey;
      bytes[y * pitch + 2 * x + 1 - lumaAt] = 128 + (((x & 1 ? r : b) - grey) >> 1);
    };
  }

  if (bits === 8 && channels >= 3) {
    const redAt = packing === 'bgr' ? 2 : 0;
    return (bytes, x, y, r, g, b) => {
      const at = y * pitch + x * channels;
      bytes[at + redAt] = r;
      bytes[at + 1] = g;
      bytes[at + 2 - redAt] = b;
      if (channels === 4) bytes[at + 3] = 255;
    };
  }

  const store = sampleWriter(geometry, pitch);
  const spareBits = bits - 8;
  const [redX, redY] = redSite(bayer ?? 'RG');
  return (bytes, x, y, r, g, b) => {
    // The low bits vary too, so that a reader that loses or swaps them is found out.
    const fine = (x * 7 + y * 13) & ((1 << spareBits) - 1);
    const first = x * channels;
    if (channels >= 3) {
      store(bytes, first, y, (r << spareBits) | fine);
      store(bytes, first + 1, y, (g << spareBits) | fine);
      store(bytes, first + 2, y, (b << spareBits) | fine);
    } else {
      const stepsFromRed = ((x & 1) ^ redX) + ((y & 1) ^ redY);
      const level = !bayer ? luma(r, g, b) : stepsFromRed === 0 ? r : stepsFromRed === 1 ? g : b;
      store(bytes, first, y, (level << spareBits) | fine);
    }
    if (channels % 2 === 0) store(bytes, first + channels - 1, y, (1 << bits) - 1);
  };
}

type SampleWriter = (bytes: Uint8Array, column: number, y: number, value: number) => void;

function sampleWriter({ width, pixelFormat, stride }: Geometry, pitch: number): SampleWriter {
  const { bits, packing } = PIXEL_FORMATS[pixelFormat];
  if (bits === 8) return (bytes, column, y, value) => void (bytes[y * pitch + column] = value);

  if (!packing.endsWith('packed')) {
    const lowAt = packing === 'big-endian' ? 1 : 0;
    return (bytes, column, y, value) => {
      bytes[y * pitch + 2 * column + lowAt] = value;
      bytes[y * pitch + 2 * column + 1 - lowAt] = value >> 8;
    };
  }

  const rowBits = stride === undefined ? width * bits : stride * 8;
  return (bytes, column, y, value) => {
    const bit = y * rowBits + column * bits;
    const at = Math.floor(bit / 8);
    const shift = bit - at * 8;
    // The first of a GigE pair has its high bits first; the second lies as in the LSB-packed formats.
    const field = packing === 'gige-packed' && shift === 0 ? (value >> 4) | ((value & 15) << 8) : value;
    const others = ((bytes[at] ?? 0) | ((bytes[at + 1] ?? 0) << 8)) & ~(((1 << bits) - 1) << shift);
    const word = others | (field << shift);
    bytes[at] = word;
    bytes[at + 1] = word >> 8;
  };
}

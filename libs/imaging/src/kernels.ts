/** An offset into the memory that the kernels were bound to. */
type Address = number;

export type SummedRegion = [
  source: Address,
  stride: number,
  width: number,
  height: number,
  channels: number,
  reach: number,
  ceiling: number,
  scratch: Address,
  out: Address,
];

/** The exports of ../assembly, where each is described. */
export interface Kernels {
  deflateRows(
    coding: number,
    source: Address,
    stride: number,
    width: number,
    height: number,
    channels: number,
    sampleBytes: number,
    scratch: Address,
    out: Address,
  ): number;
  adler32(): number;
  encodeFfvhuff(
    source: Address,
    stride: number,
    width: number,
    height: number,
    pixelBytes: number,
    mosaic: boolean,
    scratch: Address,
    out: Address,
  ): number;
  decodeFfvhuff(
    source: Address,
    bytes: number,
    width: number,
    height: number,
    pixelBytes: number,
    mosaic: boolean,
    scratch: Address,
    out: Address,
  ): number;
  reorderBytes(source: Address, out: Address, bytes: number, group: number, other: number): void;
  unpackBits(source: Address, out: Address, pixels: number, bits: number, packing: number): void;
  unpackYuv(source: Address, out: Address, pixels: number, lumaFirst: boolean, fullRange: boolean): void;
  unpackYuvPlanes(
    luma: Address,
    cb: Address,
    cr: Address,
    step: number,
    out: Address,
    pixels: number,
    fullRange: boolean,
  ): void;
  gather(
    source: Address,
    xStep: number,
    yStep: number,
    width: number,
    height: number,
    size: number,
    out: Address,
  ): void;
  sumRows(
    source: Address,
    stride: number,
    samples: number,
    deep: boolean,
    window: Address,
    taps: number,
    sums: Address,
  ): void;
  sumColumns(
    sums: Address,
    channels: number,
    windows: Address,
    taps: number,
    width: number,
    divisor: number,
    deep: boolean,
    out: Address,
  ): void;
  move(source: Address, out: Address, bytes: number): void;
  demosaic(
    source: Address,
    stride: number,
    width: number,
    height: number,
    redX: number,
    redY: number,
    deep: boolean,
    out: Address,
  ): void;
  sumOrdinary(...region: SummedRegion): void;
  sumWithin(...region: [...SummedRegion, sampleBytes: number, least: number, most: number]): void;
}

/** The start of the memory belongs to the kernels' own tables. */
export const KERNEL_BYTES = 1024 * 1024;
/** Kernels work in whole vectors, and may read or write this far past the end of a buffer. */
export const OVERRUN_BYTES = 64;

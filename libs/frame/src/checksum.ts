import { crc32 } from '@node-rs/crc32';

/** CRC-32 as in zlib and PNG. Pass an earlier result as `seed` to continue it. */
export function checksum(bytes: Uint8Array, seed = 0): number {
  return bytes.length === 0 ? seed : crc32(bytes, seed);
}

/** The form that ledgers hold. */
export function formatChecksum(value: number): string {
  return `crc32:${value.toString(16).padStart(8, '0')}`;
}

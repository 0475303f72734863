// The kernels' exports. src/kernels.ts declares the same functions for TypeScript.
export { adler32, deflateRows } from './deflate';
export { demosaic } from './demosaic';
export { encodeFfvhuff } from './ffvhuff';
export { decodeFfvhuff } from './ffvhuff-decoder';
export { gather, move } from './gather';
export { sumColumns, sumRows } from './resample';
export { sumOrdinary, sumWithin } from './stats';
export { reorderBytes, unpackBits, unpackYuv, unpackYuvPlanes } from './unpack';

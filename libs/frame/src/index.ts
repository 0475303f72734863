export * from './captured-frame.js';
export * from './checksum.js';
export * from './geometry.js';
export * from './pixel-format.js';

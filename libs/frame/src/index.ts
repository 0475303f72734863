export * from './captured-frame.js';
export * from './checksum.js';
export * from './geometry.js';
export * from './pixel-format.js';
export * from './pixel-names.js';
export * from './sealed-header.js';
export * from './values.js';

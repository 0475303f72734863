export * from './aligned-memory.js';
export * from './errors.js';
export * from './package-root.js';
export * from './tether.js';
export * from './units.js';

export * from './pool.js';
export * from './sizing.js';
export * from './slab.js';

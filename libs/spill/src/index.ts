export * from './budget.js';
export * from './spill.js';
export { recordBytes } from './scan.js';

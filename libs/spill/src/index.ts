export * from './budget.js';
export * from './spill.js';

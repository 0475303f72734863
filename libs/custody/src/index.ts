export * from './custody.js';

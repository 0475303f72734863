export { startProcessor } from './processor.js';
export { LANES, type ProcessorSettings } from './settings.js';

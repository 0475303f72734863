export { findPython } from './find-python.js';
export { spawnPython } from './spawn-python.js';

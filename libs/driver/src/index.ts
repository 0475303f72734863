// Loaded here, so that the main thread has it before any capture thread starts.
import './stream/stdin-progress.js';

export * from './contract.js';
export * from './create-driver.js';
export * from './custom/check-driver.js';
export * from './frame-ids.js';
export { releaseSources } from './senders/listener.js';
export { describeLayout, LayoutError } from './settings.js';
export { simulatedPayload } from './sim/scene.js';
export * from './source-name.js';
export { findFfmpeg, type InstalledFfmpeg } from './stream/ffmpeg-version.js';

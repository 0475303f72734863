export * from './file-lines.js';
export * from './file-log.js';
export * from './following-sink.js';
export * from './own-files.js';
export * from './verify-folder.js';

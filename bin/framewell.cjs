#!/usr/bin/env node
// CommonJS, because loading an ES module starts libuv's thread pool, whose size is then fixed. With the
// default of four threads, syncs that wait for the disk would hold up every other file operation.
process.env.UV_THREADPOOL_SIZE ??= '16';

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`framewell: Node.js ${process.versions.node} is too old. Install 20.19 or later.`);
  process.exit(1);
}
void import('../dist/bundle/main.js');

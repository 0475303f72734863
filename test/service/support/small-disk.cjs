// Preloaded into a server. Its output's disk has 5 MB free of 100, and can fail. A real one would need root.
const fs = require('node:fs');

const { statfs } = fs.promises;
fs.promises.statfs = async (path) => {
  const disk = await statfs(path);
  if (!/recordings/.test(path)) return disk;
  const free = Math.floor(5e6 / disk.bsize);
  return { ...disk, blocks: 20 * free, bfree: free, bavail: free };
};
require('../../support/failing-disk.cjs');

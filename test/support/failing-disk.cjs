// Preloaded into the processes under test. While the file FAILING_DISK exists, it fails the named calls on
// the paths that it names, as a full or broken disk would. A real one would need root.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');

function check(call, path) {
  let fault;
  try {
    fault = JSON.parse(fs.readFileSync(process.env.FAILING_DISK, 'utf8'));
  } catch {
    return;
  }
  if (fault.calls.includes(call) && new RegExp(fault.path).test(path)) {
    throw Object.assign(new Error(`${fault.code}: injected, ${call}`), { code: fault.code });
  }
}

const { open } = fs.promises;
fs.promises.open = async (path, ...rest) => {
  const file = await open(path, ...rest);
  const kinds = { writev: 'write', writeFile: 'write', datasync: 'sync', close: 'close' };
  for (const [method, call] of Object.entries(kinds)) {
    const real = file[method].bind(file);
    file[method] = async (...args) => {
      // A failed close still closes.
      const closed = call === 'close' && (await real(...args));
      check(call, String(path));
      return call === 'close' ? closed : real(...args);
    };
  }
  return file;
};

const { writeFileSync } = fs;
fs.writeFileSync = (path, ...rest) => {
  check('write', typeof path === 'number' ? fs.readlinkSync(`/proc/self/fd/${path}`) : String(path));
  return writeFileSync(path, ...rest);
};
syncBuiltinESMExports();

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ROOT } from './cli.js';
import { scratch } from './scratch.js';

/** The environment of a process that first runs one of the scripts in this folder. */
export const preloading = (name) => ({
  NODE_OPTIONS: `--require "${join(ROOT, `test/support/${name}.cjs`)}"`,
});

/** A disk that fails on demand, for the processes that are given `env`, and with `here` for this one. */
export function failingDisk({ here = false } = {}) {
  const file = join(scratch(), 'fault.json');
  if (here) {
    process.env.FAILING_DISK = file;
    createRequire(import.meta.url)('./failing-disk.cjs');
  }
  return {
    env: { FAILING_DISK: file, ...preloading('failing-disk') },
    /** `calls` are any of write, sync and close. `path` is a regular expression. */
    fail(code, calls, path) {
      writeFileSync(`${file}.new`, JSON.stringify({ code, calls, path }));
      renameSync(`${file}.new`, file);
    },
    mend: () => rmSync(file, { force: true }),
  };
}

/** A TCP proxy on loopback that can cut a connection in the middle of a frame, or alter one. */
export async function faultyProxy(port) {
  const sockets = new Set();
  const faults = [];
  const forward = (from, to) => {
    sockets.add(from);
    from.on('data', (data) => {
      // Only pixels come in pieces this large.
      const fault = data.length > 16_384 ? faults.shift() : undefined;
      if (fault === 'cut') return void to.end(data.subarray(0, data.length / 2), () => from.destroy());
      if (fault === 'alter') data[data.length >> 1] ^= 0xff;
      if (to.writable) to.write(data);
    });
    from.on('error', () => to.destroy());
    from.on('close', () => sockets.delete(from) && to.destroy());
  };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port, host: '127.0.0.1', noDelay: true });
    forward(client, upstream);
    forward(upstream, client);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const cutAll = () => sockets.forEach((socket) => socket.destroy());
  onTestFinished(() => void server.close(cutAll()));
  return { url: `redis://127.0.0.1:${server.address().port}`, faults, cutAll };
}

function readProcess(pid) {
  try {
    const [, name, state, parent] = /^\d+ \((.*)\) (\S) (\d+)/s.exec(
      readFileSync(`/proc/${pid}/stat`, 'utf8'),
    );
    const command = readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ');
    return state === 'Z' ? undefined : { pid: Number(pid), name, parent: Number(parent), command };
  } catch {
    return undefined;
  }
}

/** By its command, since its name depends on the version of Node.js. */
export const isProcessor = ({ command }) =>
  command.startsWith(process.execPath) && / processor /.test(command);

export const isAlive = (pid) => readProcess(pid) !== undefined;

/** The living children, grandchildren and so on of a process. */
export function descendantsOf(pid) {
  const all = readdirSync('/proc').flatMap((name) => (/^\d+$/.test(name) && readProcess(name)) || []);
  const below = (parent) =>
    all.filter((found) => found.parent === parent).flatMap((child) => [child, ...below(child.pid)]);
  return below(pid);
}

/** Stops the one local processor of a command. */
export const freezeProcessor = ({ child }) =>
  process.kill(descendantsOf(child.pid).find(isProcessor).pid, 'SIGSTOP');

/** The shared pools of sessions that record into a workspace. Each starts with a label that says where. */
export function poolsOf({ dir }) {
  const folder = process.env.FRAMEWELL_SHM_DIR;
  const labelOf = (path) => execFileSync('head', ['-c', '4096', path], { encoding: 'latin1' });
  return readdirSync(folder)
    .filter((name) => name.endsWith('.pool'))
    .map((name) => join(folder, name))
    .filter((path) => labelOf(path).includes(dir));
}

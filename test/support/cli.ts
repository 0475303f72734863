import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import { scratch } from './scratch.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
/** TEST_BIN runs the tests against another build's command, such as an earlier release's. */
export const BIN = process.env.TEST_BIN ?? join(ROOT, 'bin/framewell.cjs');

/** A small simulated camera, cheap enough for a busy machine. Its ring forgives a long hiccup. */
export const SMALL_SIM = ['--size', '64x48', '--pixel-format', 'Mono8', '--driver-option', 'ring=100000'];

/** Starts a process that ends with the current test. */
export function start(command, args, { cwd, env, atEnd = onTestFinished } = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(FRAMEWELL_(?!(CAMERA_INTERFACES|SHM_DIR)$)|npm_)/.test(name),
  );
  const child = spawn(command, args.map(String), { cwd, env: { ...Object.fromEntries(inherited), ...env } });
  const running = {
    child,
    stdout: '',
    stderr: '',
    kill: (signal = 'SIGKILL') => child.kill(signal),
    /** Resolves to { status, signal, stdout, stderr, json }. */
    exited: new Promise((resolve, reject) => {
      child.once('error', reject);
      child.once('close', (status, signal) => {
        const { stdout, stderr } = running;
        resolve({
          status,
          signal,
          stdout,
          stderr,
          json: /^[[{]/.test(stdout) ? parseOrKeep(stdout) : undefined,
        });
      });
    }),
    /** Waits until standard error matches, and returns the match. */
    async says(pattern) {
      await expect.poll(() => running.stderr).toMatch(pattern);
      return running.stderr.match(pattern);
    },
  };
  child.stdout.setEncoding('utf8').on('data', (text) => (running.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (running.stderr += text));
  atEnd(async () => {
    child.kill('SIGKILL');
    await running.exited;
  });
  return running;
}

function parseOrKeep(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** A folder to run the built command in, with its own state folder and output. */
export function workspace(sharedEnv = {}, atEnd = onTestFinished) {
  const dir = scratch(atEnd);
  // Node.js reads extra certificates at every start, and nothing here leaves loopback.
  const usualEnv = { XDG_STATE_HOME: join(dir, 'state'), NODE_EXTRA_CA_CERTS: '', ...sharedEnv };
  const launch = (args, env = {}) =>
    start(process.execPath, [BIN, ...args], { cwd: dir, atEnd, env: { ...usualEnv, ...env } });
  return {
    dir,
    env: usualEnv,
    stateDir: join(dir, 'state/framewell'),
    output: join(dir, 'recordings'),
    session: (name) => join(dir, 'recordings', name),
    start: launch,
    run: (args, env) => launch(args, env).exited,
    /** Resolves once the processor has joined the fleet. */
    async processor(redisUrl, args = [], env = {}) {
      const processor = launch(['processor', '--redis', redisUrl, '--threads', 1, ...args], env);
      await processor.says(/Ready to save/);
      return processor;
    },
  };
}

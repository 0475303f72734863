import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';

const SCRIPT = fileURLToPath(new URL('capture-process.js', import.meta.url));

/** Starts capture-process.js. `sessions()` expects it to exit by itself, cleanly and with no warning. */
export function startCapture(job, { stdin = 'pipe', env = process.env } = {}) {
  const child = spawn(process.execPath, [SCRIPT, JSON.stringify(job)], {
    stdio: [stdin, 'pipe', 'pipe'],
    env,
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const ended = Promise.all([text(child.stdout), text(child.stderr), once(child, 'exit')]);
  async function sessions() {
    const [output, errors, [status, signal]] = await ended;
    expect({ errors, status, signal }).toEqual({ errors: '', status: 0, signal: null });
    return output
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
  }
  return { child, sessions };
}

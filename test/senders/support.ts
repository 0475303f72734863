import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { startEngine } from '../support/engine.js';
import { scratch } from '../support/scratch.js';
import { expectExactSession } from '../support/sessions.js';

/** A Python file in a folder of its own, with the usual imports. */
export function script(text, dir = scratch()) {
  const path = join(dir, 'camera.py');
  writeFileSync(path, `import os, queue, sys, time\nimport numpy as np\nimport framewell\n${text}`);
  return path;
}

/** An engine for all the tests of a file, which saves the pixels as they come from its socket, at `path`. */
export async function socketEngine() {
  const hooks = [];
  const atEnd = (hook) => hooks.push(hook);
  afterAll(async () => {
    for (const hook of hooks.reverse()) await hook();
  });
  const path = join(scratch(atEnd), 'camera.sock');
  const engine = await startEngine({ source: `socket:${path}`, format: 'bin' }, { atEnd, http: true });
  return Object.assign(engine, { path });
}

/** Checks every saved frame's pixels by its id. `fates` has each frame's id, or why it was dropped. */
export function readExactly(engine, name, pixelsOf) {
  const { session, ledger } = expectExactSession(engine.work.session(name), (line) =>
    pixelsOf(Number(line.deviceFrameId)),
  );
  const fates = ledger.map((line) => (line.status === 'saved' ? Number(line.deviceFrameId) : line.reason));
  return { ...session, ledger, fates, said: session.notes.join('\n') };
}

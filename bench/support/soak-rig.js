import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { start } from './commands.js';
import { sum } from './numbers.js';

const PATIENCE_MS = 120_000;

/** Resolves to the first truthy result, or to undefined if none comes in time. */
export async function until(look) {
  for (const end = Date.now() + PATIENCE_MS; Date.now() < end; await sleep(200)) {
    const found = await look();
    if (found) return found;
  }
  return undefined;
}

/** Takes what `--notify` posts. */
export async function startReceiver() {
  const posts = [];
  const server = createServer(async (request, response) => {
    posts.push(await json(request));
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    posts,
    close: () => server.close().closeAllConnections(),
  };
}

/** A server, and one processor that is not its child, so that nothing starts that again unasked. */
export async function startServer(bench, args) {
  const server = start(bench, ['serve', ...args, '--port', 0, '--processors', 0]);
  const [, redis] = await server.says(/--redis (\S+) can take/);
  const [url] = await server.says(/http:\S+/, 'stdout');
  const rig = {
    server,
    async addProcessor() {
      rig.processor = start(bench, ['processor', '--redis', redis, '--threads', 1]);
      await rig.processor.says(/Ready to save/);
    },
    async ask(path, body) {
      const post = body && {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(body),
      };
      const response = await fetch(`${url}/v1/${path}`, post);
      const answer = await response.json();
      assert(response.ok, `${path}: ${answer.detail}`);
      return answer;
    },
  };
  await rig.addProcessor();
  return rig;
}

/** The room that a folder's files take on their disk. They may come and go meanwhile. */
export function bytesIn(folder) {
  const stats = statSync(folder, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return 512 * (stats?.blocks ?? 0);
  try {
    return sum(readdirSync(folder).map((name) => bytesIn(join(folder, name))));
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
    return 0;
  }
}

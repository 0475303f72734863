import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { Redis } from 'ioredis';
import { onTestFinished, vi } from 'vitest';
import { start } from './cli.js';
import { scratch } from './scratch.js';

/** Below the ports that the system hands out, one of which a connection might take while our server is down. */
let nextPort = randomInt(10_000, 32_000);

export async function freePort() {
  for (;;) {
    const port = nextPort++;
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
    } catch (error) {
      if (error.code === 'EADDRINUSE') continue;
      throw error;
    }
    await new Promise((closed) => server.close(closed));
    return port;
  }
}

/** A real Redis on loopback, with no persistence, that ends with the current test. */
export async function startRedis(options = [], atEnd = onTestFinished) {
  const port = await freePort();
  const args = ['--port', port, '--bind', '127.0.0.1', '--save', '', '--dir', scratch(atEnd), ...options];
  // One hook for every start, so that it outlasts what was started after the first.
  let end;
  atEnd(() => end());
  const redis = {
    port,
    url: `redis://127.0.0.1:${port}`,
    server: undefined,
    /** Starts it, empty, on the same port. */
    async start() {
      redis.server = start('redis-server', args, { atEnd: (hook) => (end = hook) });
      await vi.waitUntil(() => /ready to accept/i.test(redis.server.stdout), {
        timeout: 60_000,
        interval: 10,
      });
    },
    /** Whether it was frozen or killed, it answers again. */
    async revive() {
      if (!redis.server.kill('SIGCONT')) await redis.start();
    },
    async kill() {
      redis.server.kill();
      await redis.server.exited;
    },
    async call(command, ...values) {
      const client = new Redis(port, '127.0.0.1', { protocol: 2 });
      // It connects again by itself, and the call rejects if that keeps failing.
      client.on('error', () => undefined);
      return client.call(command, ...values).finally(() => client.disconnect());
    },
  };
  await redis.start();
  return redis;
}

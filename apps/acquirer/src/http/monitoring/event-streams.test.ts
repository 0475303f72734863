import { EventEmitter, once } from 'node:events';
import { createServer, get } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { LIMITS } from '../limits.js';
import { EventStreams } from './event-streams.js';

test('a reader that has stopped is sent no status, and is cut off before much piles up', async () => {
  const sessions = new EventEmitter();
  const board = { status: { sessions: [], groups: [] } };
  const streams = new EventStreams(board, sessions, new EventEmitter());
  const server = createServer((_, response) => void streams.serve(response)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  get(`http://127.0.0.1:${server.address().port}`, (response) => response.pause());
  const [, reader] = await once(server, 'request');

  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  streams.onModuleInit();
  board.status.output = 'x'.repeat(100_000);
  await vi.advanceTimersByTimeAsync(200_000);
  expect(reader.destroyed).toBe(false);
  expect(reader.writableLength).toBeLessThan(250_000);

  for (let count = 0; count < 400 && !reader.destroyed; count++) {
    expect(reader.writableLength).toBeLessThan(LIMITS.unsentEventBytes + 250_000);
    sessions.emit('finished', { record: board.status });
  }
  expect(reader.destroyed).toBe(true);
  streams.onModuleDestroy();
});

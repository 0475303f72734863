import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { repeat } from '#support';
import { Groups } from '../../groups/groups.js';
import { Sessions } from '../../session/sessions.js';
import { LIMITS, Slots } from '../limits.js';
import { briefStatus } from './brief-status.js';
import { StatusBoard } from './status-board.js';

const STATUS_MS = 500;
const RECONNECT_MS = 1000;

const format = (event: string, data: unknown): string => `event: ${event}\ndata: ${JSON.stringify(data)}\n\n`;

/** Server-sent events. Not NestJS's @Sse, which queues without bound for a slow reader. */
@Injectable()
export class EventStreams implements OnModuleInit, OnModuleDestroy {
  private readonly readers = new Set<ServerResponse>();
  private readonly slots = new Slots(LIMITS.eventStreams, 'event streams');
  private readonly destroyed = new AbortController();

  constructor(
    private readonly board: StatusBoard,
    private readonly sessions: Sessions,
    private readonly groups: Groups,
  ) {}

  onModuleInit(): void {
    this.sessions.on('started', ({ record }) => this.announce(format('session', record)));
    this.sessions.on('finished', ({ record }) => this.announce(format('session', record)));
    this.groups.on('started', ({ record }) => this.announce(format('group', record)));
    this.groups.on('finished', ({ record }) => this.announce(format('group', record)));
    void repeat(STATUS_MS, this.destroyed.signal, () => this.sendStatus());
  }

  onModuleDestroy(): void {
    this.destroyed.abort();
    for (const reader of this.readers) reader.end();
    this.readers.clear();
  }

  /** Resolves when the reader has gone. */
  serve(reader: ServerResponse): Promise<void> {
    return this.slots.use(async () => {
      if (reader.closed) return;
      reader.writeHead(200, { 'Content-Type': 'text/event-stream', 'X-Accel-Buffering': 'no' });
      if (reader.req.method === 'HEAD') return void reader.end();
      reader.write(`retry: ${RECONNECT_MS}\n${this.statusEvent}`);
      this.readers.add(reader);
      await once(reader, 'close').finally(() => this.readers.delete(reader));
    });
  }

  private get statusEvent(): string {
    return format('status', briefStatus(this.board.status));
  }

  /** A reader that is behind misses a status, which the next one makes good. */
  private sendStatus(): void {
    let text: string | undefined;
    for (const reader of this.readers) {
      if (!reader.writableNeedDrain) reader.write((text ??= this.statusEvent));
    }
  }

  /** No later event repeats this one, so a reader that cannot take it is cut off, and knows. */
  private announce(text: string): void {
    for (const reader of this.readers) {
      if (reader.writableLength > LIMITS.unsentEventBytes) reader.destroy();
      else reader.write(text);
    }
  }
}

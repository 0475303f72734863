import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { builtFile } from '#support';
import { HEARTBEAT_MS } from '#transport';
import { SETTINGS, type ThreadSettings } from './settings.js';

/** What the computing thread last said of itself. */
export interface Beat {
  tickets: string[];
  /** Silent for longer than this, it is caught in a loop. */
  patienceMs: number;
}

/**
 * Keeps a thread's jobs, and its processor's place in the fleet, while it computes for seconds on end. That
 * takes a second thread, which is started only once a job may need it.
 */
@Injectable()
export class JobKeeper implements OnModuleDestroy {
  private readonly jobs = new Map<string, number>();
  private thread: Worker | undefined;
  private ready: Promise<unknown> | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(@Inject(SETTINGS) private readonly settings: ThreadSettings) {}

  /** Resolves when the thread can speak for this one. */
  start(): Promise<unknown> {
    if (this.ready) return this.ready;
    // A later failure takes the process with it, since nothing listens for it.
    this.thread = new Worker(builtFile('bundle/keeper-thread.js'), { workerData: this.settings });
    this.timer = setInterval(() => this.beat(), HEARTBEAT_MS);
    return (this.ready = once(this.thread, 'message'));
  }

  async during<T>(ticket: string, patienceMs: number, work: () => Promise<T>): Promise<T> {
    this.jobs.set(ticket, patienceMs);
    this.beat();
    return work().finally(() => this.jobs.delete(ticket));
  }

  async onModuleDestroy(): Promise<void> {
    clearInterval(this.timer);
    await this.thread?.terminate();
  }

  private beat(): void {
    const { jobs, thread } = this;
    thread?.postMessage({
      tickets: [...jobs.keys()],
      patienceMs: Math.max(0, ...jobs.values()),
    } satisfies Beat);
  }
}

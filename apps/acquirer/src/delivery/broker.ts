import { InjectQueue } from '@nestjs/bullmq';
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import type { Queue } from 'bullmq';
import { type Log, messageOf, randomToken, UsageError } from '#support';
import {
  type FrameJob,
  type FrameStore,
  protocolFor,
  QUEUE_NAME,
  readMail,
  sendMail,
  toAcquirerSchema,
  type Grant,
  type PlaceRequest,
  readTicket,
  type ToAcquirer,
  callToHurry,
  type RedisLink,
  RedisStore,
  ShmRing,
} from '#transport';
import { type AcquirerSettings, LOG, REDIS_LINK, SETTINGS } from '../settings.js';

const FINISHED_JOBS_KEPT = 100;
/**
 * A job that has stalled is never run again. But BullMQ can fail it only if its data can be parsed, so one that
 * was damaged on the way would stall for ever.
 */
const EMPTY_IF_STALLED =
  "if redis.call('hexists', KEYS[1], 'stc') == 0 then return 0 end redis.call('hset', KEYS[1], 'data', '{}') return 1";

/** The acquirer's end of Redis: jobs go out, and each answer is handed to its session. */
@Injectable()
export class Broker implements OnModuleInit, OnModuleDestroy {
  private readonly acquirerId = randomToken();
  private readonly listeners = new Map<string, (message: ToAcquirer) => void>();
  private readonly closed = new AbortController();

  constructor(
    @InjectQueue(QUEUE_NAME) readonly queue: Queue<FrameJob>,
    @Inject(REDIS_LINK) private readonly link: RedisLink,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {
    // Every call reports its own failure.
    queue.on('error', (error) => log.debug(`BullMQ: ${messageOf(error)}`));
  }

  onModuleInit(): void {
    void readMail(
      this.link,
      this.acquirerId,
      toAcquirerSchema,
      { signal: this.closed.signal, log: this.log },
      (message) => {
        this.listeners.get(readTicket(message.ticket).lease)?.(message);
      },
    );
  }

  onModuleDestroy(): void {
    this.closed.abort();
  }

  /** For the pixels that processors do not read in the shared pool. With `mayFallBack`, Redis stands in for a ring. */
  async openStore(payloadBytes: number, mayFallBack: boolean, batchFrames?: number): Promise<FrameStore> {
    if (this.settings.transport === 'shm') {
      try {
        return await ShmRing.create(payloadBytes, batchFrames);
      } catch (error) {
        if (!mayFallBack || !(error instanceof UsageError)) throw error;
        this.log.info(
          'Frames from the spill go through Redis, since shared memory has no room for their copies.',
        );
      }
    }
    const redis = new RedisStore(this.link);
    await redis.probe(payloadBytes).catch(async (error: unknown) => {
      await redis.close();
      throw error;
    });
    return redis;
  }

  /** Returns the way to stop listening. */
  listen(lease: string, listener: (message: ToAcquirer) => void): () => void {
    this.listeners.set(lease, listener);
    return () => this.listeners.delete(lease);
  }

  async enqueue(job: Omit<FrameJob, 'protocol' | 'replyTo'>): Promise<void> {
    const remove = this.settings.keepFinishedJobs ? FINISHED_JOBS_KEPT : true;
    await this.queue.add(
      job.session.name,
      { protocol: protocolFor(job), replyTo: this.acquirerId, ...job },
      { jobId: job.ticket, removeOnComplete: remove, removeOnFail: remove, stackTraceLimit: 0 },
    );
  }

  answer({ replyTo }: PlaceRequest, grant: Grant): Promise<void> {
    return sendMail(this.link, replyTo, grant);
  }

  async hurry(lease: string, reason: string): Promise<void> {
    if (this.link.connected) await callToHurry(this.link, lease, reason);
  }

  /** Without a connection, ioredis speaks of its offline queue, which tells a user nothing. */
  explain(error: unknown): string {
    return this.link.connected ? messageOf(error) : 'there is no connection to Redis';
  }

  async progressOf(ticket: string): Promise<'waiting' | 'active' | 'gone'> {
    const state = await this.queue.getJobState(ticket);
    if (state !== 'waiting' && state !== 'active') return 'gone';
    return (await this.link.client.eval(EMPTY_IF_STALLED, 1, this.queue.toKey(ticket))) ? 'gone' : state;
  }

  /** Removes a job that no processor has taken. */
  async withdraw(ticket: string): Promise<void> {
    if ((await this.progressOf(ticket)) === 'waiting') await this.queue.remove(ticket);
  }
}

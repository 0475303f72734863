import { hostname } from 'node:os';
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { type Log, messageOf, randomToken, repeat, VERSION, withDeadline } from '#support';
import { HEARTBEAT_MS, type RedisLink, Roster } from '#transport';
import { RigWatch } from '../health/rig-watch.js';
import { Recoveries } from '../recovery/recoveries.js';
import { type AcquirerSettings, LOG, REDIS_LINK, SETTINGS } from '../settings.js';
import { type AcquirerList, type Summary, summarySchema } from './summary.js';

/** An announcement that cannot be withdrawn in this time expires by itself. */
const FAREWELL_MS = 250;

/** The acquirers that share this Redis and prefix. The queue alone shows little, since a backlog waits with its acquirer. */
@Injectable()
export class Farm implements OnModuleInit, OnModuleDestroy {
  /** Where others can reach this one's console. */
  url: string | undefined;
  private readonly id = randomToken();
  private readonly roster: Roster<Summary>;
  private others: Summary[] = [];
  private readonly destroyed = new AbortController();

  constructor(
    private readonly watch: RigWatch,
    private readonly recoveries: Recoveries,
    @Inject(REDIS_LINK) { client, keys }: RedisLink,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {
    this.roster = new Roster(client, keys.acquirers, (id) => keys.acquirer(id), summarySchema);
  }

  onModuleInit(): void {
    void repeat(HEARTBEAT_MS, this.destroyed.signal, () => this.exchange().catch(this.loseTouch));
  }

  async onModuleDestroy(): Promise<void> {
    this.destroyed.abort();
    await withDeadline(this.roster.withdraw(this.id), FAREWELL_MS, 'Leaving').catch(this.loseTouch);
  }

  /** From memory: it never waits for Redis. */
  get acquirers(): AcquirerList['acquirers'] {
    return [this.summary, ...this.others].map((one) => ({ ...one, self: one.id === this.id }));
  }

  private get summary(): Summary {
    const unsaved = [...this.recoveries.sessions.values()].map(({ session }) => session);
    const { verdict, alerts, sessions, pipeline, processorsNeeded } = this.watch.overview(unsaved);
    const { backlog, spill, offeredPerSecond, savedPerSecond, secondsUntilFull } = pipeline;
    return {
      id: this.id,
      host: hostname(),
      pid: process.pid,
      version: VERSION,
      url: this.url,
      output: this.settings.output.root,
      verdict,
      alerts: alerts.length,
      sessions: sessions.length,
      backlog,
      spill,
      offeredPerSecond,
      savedPerSecond,
      secondsUntilFull,
      processorsNeeded,
    };
  }

  private async exchange(): Promise<void> {
    await this.roster.announce(this.summary);
    this.others = (await this.roster.list())
      .filter(({ id }) => id !== this.id)
      .sort((a, b) => a.host.localeCompare(b.host) || a.pid - b.pid);
  }

  /** An outage of Redis has its own alert. Old news of the others would pass for present. */
  private readonly loseTouch = (error: unknown): void => {
    this.others = [];
    this.log.debug(`The other acquirers cannot be reached: ${messageOf(error)}`);
  };
}

import type { DynamicModule, INestApplicationContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { Log } from '#support';
import { checkRedis, RedisLink } from '#transport';
import { Archiver } from './archive/archiver.js';
import { AcquirerModule } from './acquirer.module.js';
import { Broker } from './delivery/broker.js';
import { Fleet } from './delivery/fleet.js';
import { Groups } from './groups/groups.js';
import { Recoverer } from './recovery/recoverer.js';
import { Recoveries } from './recovery/recoveries.js';
import { SessionFactory } from './session/session-factory.js';
import { Sessions } from './session/sessions.js';
import type { AcquirerSettings } from './settings.js';

export interface Acquirer {
  sessions: Sessions;
  groups: Groups;
  broker: Broker;
  fleet: Fleet;
  archiver: Archiver;
  recoverer: Recoverer;
  recoveries: Recoveries;
  /** Tells how long each stage took, batch by batch. */
  timings: Pick<SessionFactory, 'on'>;
  /** Drain or suspend the sessions first. */
  close(): Promise<void>;
}

/** Makes and initialises a NestJS application around the engine's module. */
export type AppFactory = (engine: DynamicModule) => Promise<INestApplicationContext>;

const withoutHttp: AppFactory = (engine) =>
  NestFactory.createApplicationContext(engine, { logger: false, abortOnError: false });

export async function startAcquirer(
  settings: AcquirerSettings,
  log: Log,
  createApp: AppFactory = withoutHttp,
): Promise<Acquirer> {
  const link = await RedisLink.open(settings.redis, settings.prefix, log);
  try {
    for (const advice of await checkRedis(link)) log.warn(advice);
    const app = await createApp(AcquirerModule.register(settings, link, log));
    return {
      sessions: app.get(Sessions),
      groups: app.get(Groups),
      broker: app.get(Broker),
      fleet: app.get(Fleet),
      archiver: app.get(Archiver),
      recoverer: app.get(Recoverer),
      recoveries: app.get(Recoveries),
      timings: app.get(SessionFactory),
      close: () => app.close().finally(() => link.close()),
    };
  } catch (error) {
    link.close();
    throw error;
  }
}

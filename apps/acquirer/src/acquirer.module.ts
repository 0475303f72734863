import 'reflect-metadata';
import { BullModule } from '@nestjs/bullmq';
import { type DynamicModule, Module } from '@nestjs/common';
import { SpillBudget } from '#spill';
import type { Log } from '#support';
import { QUEUE_NAME, type RedisLink } from '#transport';
import { Archiver } from './archive/archiver.js';
import { Broker } from './delivery/broker.js';
import { Fleet } from './delivery/fleet.js';
import { Farm } from './farm/farm.js';
import { Groups } from './groups/groups.js';
import { Alerts } from './health/alerts.js';
import { RigWatch } from './health/rig-watch.js';
import { Notifier } from './notify/notifier.js';
import { History } from './store/history.js';
import { Recoverer } from './recovery/recoverer.js';
import { Recoveries } from './recovery/recoveries.js';
import { SessionFactory } from './session/session-factory.js';
import { Sessions } from './session/sessions.js';
import { type AcquirerSettings, LOG, REDIS_LINK, SETTINGS } from './settings.js';

/** BullMQ trims its event stream, which nothing here reads, to about this many entries. */
const EVENTS_KEPT = 100;

/** The session engine, with no HTTP in it. */
@Module({})
export class AcquirerModule {
  static register(settings: AcquirerSettings, link: RedisLink, log: Log): DynamicModule {
    const providers = [
      { provide: SETTINGS, useValue: settings },
      { provide: REDIS_LINK, useValue: link },
      { provide: LOG, useValue: log },
      { provide: SpillBudget, useValue: new SpillBudget(settings.stateDir, settings.spillLimitBytes) },
      Broker,
      Fleet,
      History,
      Archiver,
      SessionFactory,
      Sessions,
      Groups,
      Recoverer,
      Recoveries,
      Alerts,
      Notifier,
      Farm,
      // Health lies below what it watches, and so cannot name those classes for NestJS.
      {
        provide: RigWatch,
        inject: [Alerts, Sessions, Fleet, SETTINGS, LOG],
        useFactory: (...needs: ConstructorParameters<typeof RigWatch>) => new RigWatch(...needs),
      },
    ];
    const queue = BullModule.registerQueue({
      name: QUEUE_NAME,
      connection: link.client,
      prefix: link.keys.queue,
      streams: { events: { maxLen: EVENTS_KEPT } },
      // checkRedis does that, and says what to change.
      skipVersionCheck: true,
    });
    return { module: AcquirerModule, imports: [queue], providers, exports: providers };
  }
}

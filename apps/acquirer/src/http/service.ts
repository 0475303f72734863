import type { Server } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import {
  type DynamicModule,
  type INestApplication,
  Module,
  StandardSchemaValidationPipe,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter, type NestExpressApplication } from '@nestjs/platform-express';
import { z } from 'zod';
import { describeIssues, hasCode, isLoopback, messageOf, UsageError } from '#support';
import { Broker } from '../delivery/broker.js';
import { Farm } from '../farm/farm.js';
import { Groups } from '../groups/groups.js';
import { Recoveries } from '../recovery/recoveries.js';
import { Resumer } from '../resume/resumer.js';
import { Sessions } from '../session/sessions.js';
import { LOG } from '../settings.js';
import { guardAccess } from './access/guard.js';
import { DeletionsController } from './archive/deletions.controller.js';
import { GroupCatalog } from './groups/group-catalog.js';
import { GroupsController } from './groups/groups.controller.js';
import { readJsonBody } from './json-body.js';
import { LiveFramesController } from './live/live-frames.controller.js';
import { AlertsController } from './monitoring/alerts.controller.js';
import { ChannelsController } from './monitoring/channels.controller.js';
import { ControlsController } from './monitoring/controls.controller.js';
import { EventStreams } from './monitoring/event-streams.js';
import { HealthController } from './monitoring/health.controller.js';
import { Metrics } from './monitoring/metrics.js';
import { Previews } from './monitoring/previews.js';
import { StatusBoard } from './monitoring/status-board.js';
import { StatusController } from './monitoring/status.controller.js';
import { UnsavedSessions } from './monitoring/unsaved-sessions.js';
import { addPages } from './pages/pages.js';
import { setSafetyHeaders } from './pages/safety-headers.js';
import { Preflight } from './preflight.js';
import { ProblemFilter } from './problems.js';
import { Catalog } from './sessions/catalog.js';
import { FramesController } from './sessions/frames.controller.js';
import { SavedFrames } from './sessions/saved-frames.js';
import { SessionsController } from './sessions/sessions.controller.js';
import { logTakes } from './takes/take-log.js';
import { Waiters } from './takes/waiters.js';
import { Whereabouts } from './takes/whereabouts.js';
import { SessionValues } from './values/session-values.js';
import { ValuesController } from './values/values.controller.js';

@Module({
  controllers: [
    SessionsController,
    FramesController,
    ValuesController,
    GroupsController,
    DeletionsController,
    ChannelsController,
    LiveFramesController,
    ControlsController,
    StatusController,
    AlertsController,
    HealthController,
  ],
  providers: [
    Preflight,
    Resumer,
    Catalog,
    Waiters,
    Whereabouts,
    UnsavedSessions,
    GroupCatalog,
    SavedFrames,
    SessionValues,
    StatusBoard,
    EventStreams,
    Previews,
    Metrics,
  ],
})
class ServiceModule {}

/** NestJS would silently delete keys such as "constructor" from a user's metadata. No schema here merges objects. */
class KeepingPipe extends StandardSchemaValidationPipe {
  protected override stripProtoKeys(): void {}
}

/** Every schema here is zod's. */
const validation = new KeepingPipe({
  exceptionFactory: (issues) =>
    new UsageError(`${describeIssues(new z.ZodError(issues as z.core.$ZodIssue[]))}.`),
});

/** The HTTP application around the engine. It does not listen yet. Throws a UsageError at unusable settings. */
export async function createService(engine: DynamicModule, token?: string): Promise<INestApplication> {
  const app = await NestFactory.create<NestExpressApplication>(
    { module: ServiceModule, imports: [engine] },
    new ExpressAdapter(),
    { logger: false, abortOnError: false, bodyParser: false, forceCloseConnections: true },
  );
  app.disable('x-powered-by').disable('etag');
  app.use(setSafetyHeaders, guardAccess(token));
  app.use('/v1', readJsonBody);
  app.useGlobalPipes(validation).useGlobalFilters(new ProblemFilter(app.get(LOG)));
  addPages(app, app.get(Broker).queue, app.get(Farm));
  logTakes(app.get(Sessions), app.get(Groups), app.get(LOG));
  try {
    await app.init();
    await app.get(Preflight).check();
    return app;
  } catch (error) {
    await app.close();
    throw error;
  }
}

/** Listens, starts to recover what was interrupted, and returns the URL. */
export async function openService(app: INestApplication, host: string, port: number): Promise<string> {
  const recoveries = app.get(Recoveries);
  // First, so that no retried request can miss the session that it had started.
  await recoveries.find();
  const resumer = app.get(Resumer);
  await resumer.find();
  await app.listen(port, host.replace(/^\[(.*)\]$/, '$1')).catch((error: unknown) => {
    const cause = hasCode(error, 'EADDRINUSE') ? 'it is in use' : messageOf(error);
    throw new UsageError(
      `Cannot listen on port ${port} of ${host}: ${cause}. Choose another --port or --host.`,
    );
  });
  await app.get(StatusBoard).open();
  void recoveries.start().then(() => resumer.start());
  const bound = (app.getHttpServer() as Server).address() as AddressInfo;
  const urlOf = (name: string): string => `http://${isIPv6(name) ? `[${name}]` : name}:${bound.port}`;
  if (!isLoopback(host))
    app.get(Farm).url = urlOf(['0.0.0.0', '::'].includes(bound.address) ? hostname() : host);
  return urlOf(host);
}

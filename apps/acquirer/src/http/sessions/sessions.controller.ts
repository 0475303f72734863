import { Controller, Get, Query } from '@nestjs/common';
import { markSchema } from '#recording';
import { sessionRequestSchema } from '../../session/request.js';
import { Sessions } from '../../session/sessions.js';
import { ApiProblems } from '../problems.js';
import { ApiJson } from '../responses.js';
import { takesController } from '../takes/takes.controller.js';
import { Waiters } from '../takes/waiters.js';
import { Catalog } from './catalog.js';
import {
  listedSessionSchema,
  type SessionPage,
  sessionPageSchema,
  type SessionQuery,
  sessionQuerySchema,
} from './schemas.js';

@Controller('v1/sessions')
@ApiProblems({ 400: 'A bad field, which the detail names' })
export class SessionsController extends takesController({
  kind: 'session',
  schemas: { request: sessionRequestSchema, record: listedSessionSchema, mark: markSchema },
  summaries: {
    start: 'Start or arm a session',
    stop: 'End capture. What is pending is still saved',
    abandon: 'End capture, and give up saving. What is pending stays in the spill, for a recovery',
    trigger: 'Fire an armed session',
    mark: 'Note an event, at the latest frame',
  },
}) {
  constructor(
    sessions: Sessions,
    private readonly catalog: Catalog,
    waiters: Waiters,
  ) {
    super(sessions, catalog, waiters);
  }

  @Get()
  @ApiJson('List the sessions, newest first', sessionPageSchema)
  async list(@Query({ schema: sessionQuerySchema }) query: SessionQuery): Promise<SessionPage> {
    const { takes, ...page } = await this.catalog.list(query);
    return { sessions: takes, ...page };
  }
}

import { Body, Get, HttpCode, HttpStatus, Param, Post, Query, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { z } from 'zod';
import { hasEnded } from '#recording';
import { ConflictError } from '#support';
import type { StartOptions } from '../../session/new-session.js';
import { type MarkRequest, markRequestSchema } from '../../session/request.js';
import { ApiProblems } from '../problems.js';
import { ApiJson, whileOpen } from '../responses.js';
import { type WaitQuery, waitQuerySchema } from '../sessions/schemas.js';
import { ApiIdempotencyKey, IdempotentStarts, KEY_HEADER, type Started } from './idempotent-starts.js';
import type { TakeCatalog, TakeEntry, TakeKind, TakeRecord } from './take-catalog.js';
import type { Waiters } from './waiters.js';

interface ActiveTake {
  manifest: TakeEntry;
  record: TakeRecord;
  stop(): Promise<void>;
  abandon(reason: string): Promise<unknown>;
  trigger(): Promise<void>;
  mark(label: string): Promise<object>;
}

/** `Sessions` or `Groups`. */
export interface Engine {
  active: ReadonlyMap<string, ActiveTake>;
  start(request: object, options: StartOptions): Promise<ActiveTake>;
}

interface TakeRoutes {
  kind: TakeKind;
  schemas: Record<'request' | 'record' | 'mark', z.ZodType>;
  summaries: Record<'start' | 'stop' | 'abandon' | 'trigger' | 'mark', string>;
}

type Catalog = TakeCatalog<TakeEntry, TakeRecord>;
type Params = { id: string };

const startedOf = ({ id, name }: TakeRecord, { idempotency }: TakeEntry): Started => ({
  id,
  name,
  idempotency,
});

/** The base of a controller, with the routes that sessions and groups share. */
export function takesController({
  kind,
  schemas,
  summaries,
}: TakeRoutes): new (engine: Engine, catalog: Catalog, waiters: Waiters) => object {
  const params = { schema: z.object({ id: z.string().describe(`The ${kind}'s id`) }) };
  const waiting = { schema: waitQuerySchema };
  const unknown = { 404: `No ${kind} has this id` };

  class TakesController {
    private readonly starts = new IdempotentStarts(kind, (key) => {
      const entry = this.takes.startedWith(key);
      return entry && startedOf(this.takes.recordOf(entry), entry);
    });

    constructor(
      private readonly engine: Engine,
      private readonly takes: Catalog,
      private readonly waiters: Waiters,
    ) {}

    @Post()
    @ApiJson(summaries.start, schemas.record, HttpStatus.CREATED)
    @ApiIdempotencyKey()
    @ApiProblems({
      409: 'A channel is busy, or the name is used',
      413: 'The body is too large',
      422: 'The key was used with another body',
      507: `The ${kind} cannot fit in the sink`,
    })
    async start(
      @Body({ schema: schemas.request }) body: object,
      @Query(waiting) { wait }: WaitQuery,
      @Req() request: Request,
      @Res({ passthrough: true }) response: Response,
    ): Promise<TakeRecord> {
      const { id, replayed } = await this.starts.run(body, request.get(KEY_HEADER), async (idempotency) => {
        const { record, manifest } = await this.engine.start(body, { idempotency });
        return startedOf(record, manifest);
      });
      response.location(`/v1/${kind}s/${id}`);
      if (replayed) response.set('Idempotent-Replayed', 'true');
      return this.read({ id }, { wait }, response);
    }

    @Get(':id')
    @ApiJson(`Read a ${kind}, or wait for its end`, schemas.record)
    @ApiProblems(unknown)
    async read(
      @Param(params) { id }: Params,
      @Query(waiting) { wait }: WaitQuery,
      @Res({ passthrough: true }) response: Response,
    ): Promise<TakeRecord> {
      await this.waiters.awaitThat(id, () => hasEnded(this.takes.record(id)), wait, whileOpen(response));
      return this.takes.checked(id);
    }

    /** Changes nothing where capture has ended already, so it is safe to repeat. */
    @Post(':id/stop')
    @HttpCode(HttpStatus.OK)
    @ApiJson(summaries.stop, schemas.record)
    @ApiProblems(unknown)
    async stop(
      @Param(params) { id }: Params,
      @Query(waiting) query: WaitQuery,
      @Res({ passthrough: true }) response: Response,
    ): Promise<TakeRecord> {
      await this.engine.active.get(id)?.stop();
      return this.read({ id }, query, response);
    }

    @Post(':id/abandon')
    @HttpCode(HttpStatus.OK)
    @ApiJson(summaries.abandon, schemas.record)
    @ApiProblems(unknown)
    async abandon(@Param(params) { id }: Params): Promise<TakeRecord> {
      await this.engine.active.get(id)?.abandon(`The ${kind} was abandoned`);
      return this.takes.record(id);
    }

    @Post(':id/trigger')
    @HttpCode(HttpStatus.OK)
    @ApiJson(summaries.trigger, schemas.record)
    @ApiProblems({ ...unknown, 409: `The ${kind} is not armed` })
    async trigger(
      @Param(params) { id }: Params,
      @Query(waiting) query: WaitQuery,
      @Res({ passthrough: true }) response: Response,
    ): Promise<TakeRecord> {
      await this.active(id, 'only an armed one can be triggered').trigger();
      return this.read({ id }, query, response);
    }

    @Post(':id/marks')
    @ApiJson(summaries.mark, schemas.mark, HttpStatus.CREATED)
    @ApiProblems({ ...unknown, 409: `The ${kind} is not recording, or has no room for more marks` })
    mark(
      @Param(params) { id }: Params,
      @Body({ schema: markRequestSchema }) { label }: MarkRequest,
    ): Promise<object> {
      return this.active(id, 'only one that records can be marked').mark(label);
    }

    private active(id: string, rule: string): ActiveTake {
      const take = this.engine.active.get(id);
      if (take) return take;
      throw new ConflictError(`The ${kind} is ${this.takes.record(id).state}, and ${rule}.`);
    }
  }
  return TakesController;
}

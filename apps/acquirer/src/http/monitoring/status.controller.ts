import { Controller, Get, Query, Res } from '@nestjs/common';
import type { Response } from 'express';
import { Farm } from '../../farm/farm.js';
import { type AcquirerList, acquirerListSchema } from '../../farm/summary.js';
import { ApiProblems } from '../problems.js';
import { ApiContent, ApiJson } from '../responses.js';
import { briefStatus } from './brief-status.js';
import { EventStreams } from './event-streams.js';
import { Metrics } from './metrics.js';
import { StatusBoard } from './status-board.js';
import {
  type ProcessorList,
  processorListSchema,
  type Status,
  type StatusQuery,
  statusQuerySchema,
  statusSchema,
} from './status-schema.js';

@Controller()
export class StatusController {
  constructor(
    private readonly board: StatusBoard,
    private readonly streams: EventStreams,
    private readonly metrics: Metrics,
    private readonly farm: Farm,
  ) {}

  @Get('v1/status')
  @ApiJson('See the whole rig at once', statusSchema)
  status(@Query({ schema: statusQuerySchema }) { brief }: StatusQuery): Status {
    return brief ? briefStatus(this.board.status) : this.board.status;
  }

  @Get('v1/processors')
  @ApiJson('List the processors', processorListSchema)
  processors(): ProcessorList {
    return this.board.processors;
  }

  @Get('v1/acquirers')
  @ApiJson('List the acquirers on this Redis and prefix', acquirerListSchema)
  acquirers(): AcquirerList {
    return { acquirers: this.farm.acquirers };
  }

  @Get('v1/events')
  @ApiContent(
    'Follow the rig',
    'text/event-stream',
    '`status` twice a second, and `session` and `group` at each start and end',
  )
  @ApiProblems({ 429: 'Too many streams are open' })
  events(@Res() response: Response): Promise<void> {
    return this.streams.serve(response);
  }

  @Get('metrics')
  @ApiContent('Scrape the metrics', 'text/plain', "Prometheus's text format")
  async scrape(@Res() response: Response): Promise<void> {
    response.setHeader('Content-Type', this.metrics.contentType).end(await this.metrics.render());
  }
}

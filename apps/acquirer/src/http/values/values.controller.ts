import { Controller, Get, Param, Query, Res } from '@nestjs/common';
import type { Response } from 'express';
import { monotonicMs } from '#support';
import { GroupCatalog } from '../groups/group-catalog.js';
import { type GroupParams, groupParamsSchema } from '../groups/schemas.js';
import { ApiProblems } from '../problems.js';
import { ApiJson, whileOpen } from '../responses.js';
import { type SessionParams, sessionParamsSchema } from '../sessions/schemas.js';
import {
  type GroupValues,
  groupValuesSchema,
  type ValuesPage,
  valuesPageSchema,
  type ValuesQuery,
  valuesQuerySchema,
} from './schemas.js';
import { SessionValues } from './session-values.js';

@Controller('v1')
@ApiProblems({
  400: 'A bad field, which the detail names',
  404: 'There is none with this id, or its recording is gone',
  429: 'Too many requests wait or read at once',
})
export class ValuesController {
  constructor(
    private readonly values: SessionValues,
    private readonly groups: GroupCatalog,
  ) {}

  @Get('sessions/:id/values')
  @ApiJson("Read, follow or plot a session's values", valuesPageSchema)
  async ofSession(
    @Param({ schema: sessionParamsSchema }) { id }: SessionParams,
    @Query({ schema: valuesQuerySchema }) query: ValuesQuery,
    @Res({ passthrough: true }) response: Response,
  ): Promise<ValuesPage | undefined> {
    return (await this.pagesOf([id], query, response))[0];
  }

  @Get('groups/:id/values')
  @ApiJson("Read, follow or plot the values of each of a group's sessions", groupValuesSchema)
  async ofGroup(
    @Param({ schema: groupParamsSchema }) { id }: GroupParams,
    @Query({ schema: valuesQuerySchema }) query: ValuesQuery,
    @Res({ passthrough: true }) response: Response,
  ): Promise<GroupValues> {
    const { sessions } = this.groups.record(id);
    const ids = sessions.map((session) => session.id);
    const pages = await this.pagesOf(ids, query, response);
    return { sessions: pages.map((page, at) => ({ id: ids[at]!, name: sessions[at]!.name, ...page })) };
  }

  /** In turn, so that a request takes one place among the waiting and the reading. None for a client that has left. */
  private async pagesOf(ids: string[], query: ValuesQuery, response: Response): Promise<ValuesPage[]> {
    const signal = whileOpen(response);
    const deadline = monotonicMs() + 1000 * query.wait;
    const pages: ValuesPage[] = [];
    try {
      for (const id of ids)
        await this.values.awaitFrame(id, query.from, Math.max(0, deadline - monotonicMs()) / 1000, signal);
      for (const id of ids) pages.push(await this.values.page(id, query, signal));
      return pages;
    } catch (error) {
      if (signal.aborted && error === signal.reason) return [];
      throw error;
    }
  }
}

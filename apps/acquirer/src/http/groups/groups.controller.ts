import { Controller, Get, Param, Query } from '@nestjs/common';
import { groupMarkSchema } from '#recording';
import { Groups } from '../../groups/groups.js';
import { groupRequestSchema } from '../../groups/request.js';
import { ApiProblems } from '../problems.js';
import { ApiJson } from '../responses.js';
import { takesController } from '../takes/takes.controller.js';
import { Waiters } from '../takes/waiters.js';
import { GroupCatalog } from './group-catalog.js';
import {
  listedGroupSchema,
  type GroupPage,
  groupPageSchema,
  type GroupParams,
  groupParamsSchema,
  type GroupQuery,
  groupQuerySchema,
  type SyncPage,
  syncPageSchema,
  type SyncQuery,
  syncQuerySchema,
} from './schemas.js';

@Controller('v1/groups')
@ApiProblems({ 400: 'A bad field, which the detail names' })
export class GroupsController extends takesController({
  kind: 'group',
  schemas: { request: groupRequestSchema, record: listedGroupSchema, mark: groupMarkSchema },
  summaries: {
    start: 'Start or arm several channels at one instant: all, or none',
    stop: 'End capture at one instant. What is pending is still saved',
    abandon: 'Abandon every session of the group',
    trigger: 'Fire an armed group at one instant',
    mark: "Note an event, at each channel's latest frame",
  },
}) {
  constructor(
    groups: Groups,
    private readonly catalog: GroupCatalog,
    waiters: Waiters,
  ) {
    super(groups, catalog, waiters);
  }

  @Get()
  @ApiJson('List the groups, newest first', groupPageSchema)
  async list(@Query({ schema: groupQuerySchema }) query: GroupQuery): Promise<GroupPage> {
    const { takes, ...page } = await this.catalog.list(query);
    return { groups: takes, ...page };
  }

  @Get(':id/sync')
  @ApiJson('Read rows of sync.csv: which frames belong together', syncPageSchema)
  @ApiProblems({ 404: 'No group has this id', 409: 'The group has not ended' })
  rows(
    @Param({ schema: groupParamsSchema }) { id }: GroupParams,
    @Query({ schema: syncQuerySchema }) query: SyncQuery,
  ): Promise<SyncPage> {
    return this.catalog.rows(id, query);
  }
}

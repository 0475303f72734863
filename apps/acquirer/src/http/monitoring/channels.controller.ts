import { Controller, Get, HttpStatus, Param, Res } from '@nestjs/common';
import { ApiNoContentResponse } from '@nestjs/swagger';
import type { Response } from 'express';
import { z } from 'zod';
import { ApiProblems } from '../problems.js';
import { ApiContent, ApiJson, PREVIEW_DESCRIPTION, sendPreview, whileOpen } from '../responses.js';
import { wholeNumber } from '../sessions/schemas.js';
import { Previews } from './previews.js';
import { StatusBoard } from './status-board.js';
import { type ChannelList, channelListSchema } from './status-schema.js';

const channelParamsSchema = z.object({ id: wholeNumber });
type ChannelParams = z.infer<typeof channelParamsSchema>;

@Controller('v1/channels')
export class ChannelsController {
  constructor(
    private readonly board: StatusBoard,
    private readonly previews: Previews,
  ) {}

  @Get()
  @ApiJson('List the channels', channelListSchema)
  list(): ChannelList {
    return { channels: this.board.channels };
  }

  @Get(':id/preview')
  @ApiContent('Look at what the source delivers now', 'image/jpeg', PREVIEW_DESCRIPTION)
  @ApiNoContentResponse({ description: 'The source has no frame to show' })
  @ApiProblems({ 404: 'There is no such channel', 503: 'The source cannot be opened' })
  async preview(
    @Param({ schema: channelParamsSchema }) { id }: ChannelParams,
    @Res() response: Response,
  ): Promise<void> {
    const preview = await this.previews.latest(id, whileOpen(response));
    if (preview) sendPreview(response, preview);
    else response.status(HttpStatus.NO_CONTENT).end();
  }
}

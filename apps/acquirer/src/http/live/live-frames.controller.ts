import { once } from 'node:events';
import {
  Controller,
  Get,
  HttpStatus,
  NotFoundException,
  Param,
  Query,
  Res,
  ServiceUnavailableException,
} from '@nestjs/common';
import { ApiNoContentResponse } from '@nestjs/swagger';
import type { Response } from 'express';
import { z } from 'zod';
import { deferred, messageOf } from '#support';
import type { LiveFrame } from '../../capture/capture.js';
import type { Room } from '../../capture/newest-frame.js';
import type { Channel } from '../../session/channel.js';
import { Sessions } from '../../session/sessions.js';
import { Slots } from '../limits.js';
import { ApiProblems } from '../problems.js';
import { ApiContent } from '../responses.js';
import { wholeNumber } from '../sessions/schemas.js';
import { asNpy } from './npy.js';

const MAX_REQUESTS = 64;
const MAX_WAIT_SECONDS = 60;
/** A client that takes no byte for this long is cut off, which frees its copy of the frame. */
const FROZEN_MS = 30_000;
const CONTENT_TYPE = 'application/octet-stream';

const paramsSchema = z.object({ id: wholeNumber });
const querySchema = z.strictObject({
  after: wholeNumber.default(0).describe('Waits for a frame with a higher Framewell-Sequence than this'),
  wait: z.coerce
    .number('must be a number of seconds')
    .min(0)
    .max(MAX_WAIT_SECONDS)
    .default(5)
    .describe('Answers 204 if there is no such frame after this many seconds'),
});
type FrameQuery = z.infer<typeof querySchema>;

@Controller('v1/channels')
export class LiveFramesController {
  private readonly slots = new Slots(MAX_REQUESTS, 'requests for live frames');
  /** Fresh memory costs more than the copy. What nobody asks for again is left to the garbage collector. */
  private readonly spare = new Map<number, WeakRef<Uint8Array>[]>();

  constructor(private readonly sessions: Sessions) {}

  @Get(':id/frame')
  @ApiContent(
    'Take the newest frame, exact and at full size',
    CONTENT_TYPE,
    "A NumPy .npy file. The header Framewell-Sequence counts the channel's frames, Framewell-Monotonic-Ns is the " +
      'time of arrival, and Framewell-Index is its index while it is being recorded',
  )
  @ApiNoContentResponse({ description: 'No such frame came. Framewell-Sequence has the count so far' })
  @ApiProblems({
    400: 'A bad parameter',
    404: 'There is no such channel',
    429: 'Too many requests for live frames',
    503: 'The idle source cannot be opened, or has failed',
  })
  async frame(
    @Param({ schema: paramsSchema }) { id }: z.infer<typeof paramsSchema>,
    @Query({ schema: querySchema }) query: FrameQuery,
    @Res() response: Response,
  ): Promise<void> {
    const channel = this.sessions.channels.find(({ settings }) => settings.id === id);
    if (!channel) throw new NotFoundException(`There is no channel ${id}. GET /v1/channels lists them.`);
    const spare = this.spare.get(id) ?? [];
    this.spare.set(id, spare);
    await this.slots.use(async () => {
      let memory: Uint8Array | undefined;
      const room: Room = (bytes) => {
        while (memory?.length !== bytes && spare.length > 0) memory = spare.pop()?.deref();
        return memory?.length === bytes ? memory : (memory = Buffer.allocUnsafeSlow(bytes));
      };
      const frame = await awaitFrame(channel, query, room, response);
      if (frame) send(frame, response);
      else response.status(HttpStatus.NO_CONTENT).set('Framewell-Sequence', String(channel.sequence)).end();
      if (!response.closed) await once(response, 'close');
      if (memory) spare.push(new WeakRef(memory));
    });
  }
}

/** It ends on time, even while a source takes long to open. */
function awaitFrame(
  channel: Channel,
  { after, wait }: FrameQuery,
  room: Room,
  response: Response,
): Promise<LiveFrame | undefined> {
  const [over, result] = [new AbortController(), deferred<LiveFrame | undefined>()];
  const giveUp = (): void => {
    over.abort();
    result.resolve(undefined);
  };
  const timer = setTimeout(giveUp, 1000 * wait);
  response.once('close', giveUp);
  channel
    .newestFrame(after, room, over.signal)
    .then(result.resolve, (error: unknown) =>
      result.reject(new ServiceUnavailableException(messageOf(error))),
    );
  return result.promise.finally(() => {
    clearTimeout(timer);
    response.off('close', giveUp);
  });
}

function send({ payload, geometry, sequence, index, monotonicNs }: LiveFrame, response: Response): void {
  const [header, samples] = asNpy(payload, geometry);
  response.setTimeout(FROZEN_MS, () => response.destroy());
  response.set({
    'Content-Type': CONTENT_TYPE,
    'Content-Length': header.length + samples.length,
    'Cache-Control': 'no-store',
    'Framewell-Sequence': sequence,
    'Framewell-Monotonic-Ns': monotonicNs,
    'Framewell-Pixel-Format': geometry.pixelFormat,
    ...(index !== undefined && { 'Framewell-Index': index }),
  });
  response.write(header);
  response.end(samples);
}

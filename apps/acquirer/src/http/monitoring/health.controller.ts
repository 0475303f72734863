import { Controller, Get, ServiceUnavailableException } from '@nestjs/common';
import { ApiSecurity } from '@nestjs/swagger';
import { z } from 'zod';
import { ApiProblems } from '../problems.js';
import { ApiJson } from '../responses.js';
import { StatusBoard } from './status-board.js';

const healthSchema = z.object({ status: z.literal('ok') });
type Health = z.infer<typeof healthSchema>;

/** These need no token, so they tell nothing about the rig. */
@Controller()
@ApiSecurity({})
export class HealthController {
  constructor(private readonly board: StatusBoard) {}

  @Get('healthz')
  @ApiJson('Liveness', healthSchema)
  live(): Health {
    return { status: 'ok' };
  }

  @Get('readyz')
  @ApiJson('Readiness to start a session', healthSchema)
  @ApiProblems({ 503: 'Redis cannot be reached, or the acquirer is shutting down' })
  ready(): Health {
    const { unready } = this.board;
    if (unready !== undefined) throw new ServiceUnavailableException(unready);
    return { status: 'ok' };
  }
}

import { Controller, HttpCode, HttpStatus, NotFoundException, Param, Post } from '@nestjs/common';
import { z } from 'zod';
import { ConflictError } from '#support';
import { type Alert, alertSchema } from '../../health/alert.js';
import { Alerts } from '../../health/alerts.js';
import { RigWatch } from '../../health/rig-watch.js';
import { ApiProblems } from '../problems.js';
import { ApiJson } from '../responses.js';

const alertParamsSchema = z.object({ id: z.string().describe("The alert's id") });

@Controller('v1/alerts')
export class AlertsController {
  constructor(
    private readonly alerts: Alerts,
    private readonly watch: RigWatch,
  ) {}

  @Post(':id/dismiss')
  @HttpCode(HttpStatus.OK)
  @ApiJson('End an incident', alertSchema)
  @ApiProblems({ 404: 'No alert has this id', 409: 'It is a condition, which clears with its cause' })
  async dismiss(
    @Param({ schema: alertParamsSchema }) { id }: z.infer<typeof alertParamsSchema>,
  ): Promise<Alert> {
    const alert = this.alerts.get(id);
    if (!alert) throw new NotFoundException('There is no alert with this id. GET /v1/status lists them.');
    if (alert.kind === 'condition')
      throw new ConflictError(
        'This alert is a condition, which cannot be dismissed. It clears with its cause.',
      );
    this.alerts.end(id, 'dismissed');
    await this.watch.keepIncidents();
    return alert;
  }
}

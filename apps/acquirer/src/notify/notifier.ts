import { Inject, Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { type Log, plural } from '#support';
import type { Alert } from '../health/alert.js';
import { Alerts, type Ending } from '../health/alerts.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../settings.js';
import { noticeOf } from './notice.js';
import { Outbox } from './outbox.js';
import { webhook } from './webhook.js';

/** The view of the alerts that `--notify` gives. */
@Injectable()
export class Notifier implements OnApplicationShutdown {
  private readonly outbox: Outbox | undefined;

  constructor(
    alerts: Alerts,
    @Inject(SETTINGS) { notify }: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {
    if (notify === undefined) return;
    this.outbox = new Outbox(webhook(notify), (failure) =>
      alerts.set(
        'notify',
        {},
        failure && `Alerts do not reach the receiver: ${failure}. Check it, and --notify`,
      ),
    );
    const pass = (alert: Alert, ending?: Ending): void => {
      if (alert.cause !== 'notify' && ending !== 'displaced') this.outbox?.add(noticeOf(alert, ending));
    };
    alerts.on('raised', pass).on('ended', pass);
  }

  /** The last of NestJS's hooks, so that what the others raise as they end is sent too. */
  async onApplicationShutdown(): Promise<void> {
    const unsent = await this.outbox?.close();
    if (unsent) this.log.warn(`${plural(unsent, 'notification')} did not reach the receiver of --notify.`);
  }
}

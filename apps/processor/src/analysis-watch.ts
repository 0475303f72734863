import { Inject, Injectable } from '@nestjs/common';
import { type Log, messageOf, monotonicMs } from '#support';
import { type FrameJob, readHurry, readTicket, type RedisLink, sendMail } from '#transport';
import { patienceOf } from './encode-frames.js';
import { LOG, REDIS_LINK } from './settings.js';

/** A job that is done sooner costs Redis nothing. */
const CHECK_MS = 200;

/** Keeps a job whose steps measure in touch with its acquirer, since a slow step may hold it for minutes. */
@Injectable()
export class AnalysisWatch {
  constructor(
    @Inject(REDIS_LINK) private readonly link: RedisLink,
    @Inject(LOG) private readonly log: Log,
  ) {}

  /** `work` can ask at any time why its frames are to go without analysis, if they are. */
  async during<T>(job: FrameJob, work: (reasonToSkip: () => string | undefined) => Promise<T>): Promise<T> {
    const { link, log } = this;
    const { ticket, replyTo } = job;
    let reason = job.skipAnalysis;
    let toldAt = monotonicMs();
    let checking = false;
    const check = async (): Promise<void> => {
      reason ??= await readHurry(link, readTicket(ticket).lease);
      if (monotonicMs() - toldAt < patienceOf(job) / 2) return;
      await sendMail(link, replyTo, { ticket, working: true });
      toldAt = monotonicMs();
    };
    const timer = setInterval(() => {
      if (checking) return;
      checking = true;
      void check()
        .catch((error: unknown) => log.debug(`The acquirer is out of reach: ${messageOf(error)}`))
        .finally(() => (checking = false));
    }, CHECK_MS);
    return work(() => reason).finally(() => clearInterval(timer));
  }
}

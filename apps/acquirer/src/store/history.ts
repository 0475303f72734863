import { join } from 'node:path';
import { Inject, Injectable } from '@nestjs/common';
import type { z } from 'zod';
import { timelineSchema } from '#recording';
import type { Log } from '#support';
import { type AcquirerSettings, LOG, SETTINGS } from '../settings.js';
import { HistoryFolder } from './history-folder.js';
import { manifestSchema } from './state-folder.js';

const entrySchema = manifestSchema.extend({ timeline: timelineSchema });
export type HistoryEntry = z.infer<typeof entrySchema>;

/** The finished sessions of one state folder. */
@Injectable()
export class History extends HistoryFolder<HistoryEntry> {
  constructor(@Inject(SETTINGS) settings: Pick<AcquirerSettings, 'stateDir'>, @Inject(LOG) log: Log) {
    const kind = { name: 'sessions', schema: entrySchema, maxEntries: 10_000 };
    super(join(settings.stateDir, 'history'), { ...kind, subjectOf: ({ session }) => session }, log);
  }
}

import { createRequire } from 'node:module';
import { type Logger, destination, pino } from 'pino';

export type Log = Logger;
export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** Logs to standard error: JSON lines for a collector, or plain text for a person. */
export function createLog(name: string, level: LogLevel, readable: boolean = process.stderr.isTTY): Log {
  if (!readable) return pino({ name, level }, destination({ dest: 2, sync: true }));
  const pretty = createRequire(import.meta.url)('pino-pretty') as typeof import('pino-pretty');
  const colorize = process.stderr.isTTY === true;
  return pino(
    { name, level },
    pretty({ destination: 2, sync: true, colorize, singleLine: true, ignore: 'pid,hostname' }),
  );
}

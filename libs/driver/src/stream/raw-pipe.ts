import { constants, fstatSync, openSync } from 'node:fs';
import { isatty } from 'node:tty';
import { UsageError } from '#support';
import type { Driver, DriverContext } from '../contract.js';
import { ReplayDriver } from '../replay/replay-driver.js';
import { parsePacing, rawGeometry, refuseSettings } from '../settings.js';
import { fileReader, PipeReader } from './descriptor-readers.js';
import { type FrameReader, StreamSource } from './stream-source.js';

const STDIN = 0;

/** Raw frames from standard input or a named pipe. */
export function createRawPipeDriver(context: DriverContext): Driver {
  const { settings } = context;
  refuseSettings(settings, ['loop'], 'a pipe, which can be read only once');
  const geometry = rawGeometry(settings, settings.source === '-' ? 'Standard input' : settings.source);
  return new ReplayDriver(
    () => new StreamSource(geometry, openReader(context, geometry.payloadBytes), context),
    parsePacing(settings, 'a pipe'),
  );
}

function openReader(context: DriverContext, frameBytes: number): FrameReader {
  const { source } = context.settings;
  // Without O_NONBLOCK, opening a named pipe waits for its writer.
  if (source !== '-') {
    return new PipeReader(openSync(source, constants.O_RDONLY | constants.O_NONBLOCK), frameBytes, context);
  }
  if (isatty(STDIN)) throw new UsageError('Standard input is a terminal. Pipe raw frames into --source -.');
  const stats = fstatSync(STDIN);
  if (stats.isFIFO() || stats.isSocket()) return new PipeReader(STDIN, frameBytes, context);
  return fileReader(STDIN, frameBytes);
}

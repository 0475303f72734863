// The entry point of the process in which a JavaScript module's steps measure.
import { readSync, writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { MAX_VALUES, type StoredNumber, storeNumber, type Values } from '#frame';
import { denseBytes, type Samples, samplesOf } from '../../image.js';
import type { CustomStep } from '../step.js';
import {
  CHANNEL_DESCRIPTOR,
  MEMORY_DESCRIPTOR,
  receiveMessages,
  type Reply,
  type Request,
  type RunRequest,
  sendMessage,
} from './wire.js';

const MAX_ERROR_CHARACTERS = 1800;

class Nonsense extends Error {}

const brief = (value: unknown): string => inspect(value, { depth: 0, breakLength: Infinity }).slice(0, 60);

function toValues(result: unknown): Values {
  if (result === undefined || result === null) return {};
  if (Object.prototype.toString.call(result) !== '[object Object]')
    throw new Nonsense(`it returned ${brief(result)}. Return numbers by name, such as { sum: 7 }`);
  let count = 0;
  const convert = ([key, value]: [string, unknown]): [string, Values[string]] => {
    const toNumber = (item: unknown): StoredNumber => {
      if (++count > MAX_VALUES) throw new Nonsense(`it returned more than ${MAX_VALUES} numbers`);
      if (item === undefined || item === null) return 'NaN';
      if (typeof item === 'boolean') return Number(item);
      if (typeof item === 'number' || typeof item === 'bigint') return storeNumber(item);
      throw new Nonsense(`its ${brief(key)} holds ${brief(item)}. Return numbers, or flat lists of numbers`);
    };
    const isList = Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
    return [key, isList ? Array.from(value as ArrayLike<unknown>, toNumber) : toNumber(value)];
  };
  const present = Object.entries(result).filter(([, value]) => value !== undefined && value !== null);
  return Object.fromEntries(present.map(convert));
}

function describe(error: unknown): string {
  if (error instanceof Nonsense) return error.message;
  const text = error instanceof Error ? (error.stack ?? error.message) : `it threw ${brief(error)}`;
  const lines = text
    .split('\n')
    .filter((line) => !line.includes(import.meta.url) && !/^ +at .*node:/.test(line));
  return lines.join('\n').slice(0, MAX_ERROR_CHARACTERS);
}

let steps: CustomStep<Samples>[] = [];
let bytes = new Uint8Array();

async function run({ step: name, options, input, frame }: RunRequest, sent: Buffer): Promise<Values> {
  if (bytes.length !== denseBytes(input)) bytes = new Uint8Array(denseBytes(input));
  if (sent.length > 0) bytes.set(sent);
  else if (readSync(MEMORY_DESCRIPTOR, bytes, 0, bytes.length, 0) < bytes.length)
    throw new Nonsense('its frame is cut short');
  const step = steps.find((step) => step.name === name);
  if (!step?.measure) throw new Nonsense('its module no longer has it. Restart the processor');
  return toValues(await step.measure({ ...input, data: samplesOf({ shape: input, bytes }) }, options, frame));
}

async function answer(request: Request, sent: Buffer): Promise<Reply> {
  if (request.ask !== 'run') return {};
  const startedAt = performance.now();
  const outcome = await run(request, sent).then(
    (values) => ({ values }),
    (error: unknown) => ({ error: describe(error) }),
  );
  return { ...outcome, ms: performance.now() - startedAt, peakBytes: process.resourceUsage().maxRSS * 1024 };
}

try {
  writeFileSync('/proc/self/oom_score_adj', '1000', { flag: 'r+' });
} catch {
  // Only Linux lets a process offer to be the first that dies when memory runs out.
}
const channel = new Socket({ fd: CHANNEL_DESCRIPTOR }).on('close', () => process.exit());
receiveMessages(channel, (json, sent) => {
  void answer(JSON.parse(json) as Request, sent).then((reply) => sendMessage(channel, reply));
});
try {
  const module = (await import(pathToFileURL(process.argv[2]!).href)) as { default: CustomStep<Samples> };
  steps = [module.default].flat();
  sendMessage(channel, {});
} catch (error) {
  sendMessage(channel, { error: describe(error) });
}

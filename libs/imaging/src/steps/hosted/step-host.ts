import type { ChildProcess } from 'node:child_process';
import { basename } from 'node:path';
import { findPython, spawnPython } from '#python';
import { builtFile, formatBytes, type Log } from '#support';
import { spawnTethered, type TetherOptions } from '#system';
import { type Answer, StepProcess } from './step-process.js';
import type { Request, RunRequest, StepDescription } from './wire.js';

/** For importing a module, and for making a class's instance, which may load a model. */
const LOAD_MS = 300_000;
/** A process that has grown by this much since its first frame, and has doubled, is taken to leak. */
const LEAK_BYTES = 512 * 1024 * 1024;
const USED_UP = /Too many open files|^MemoryError|can't start new thread/i;

export interface HostSettings {
  /** As `--python` gave it. */
  python?: string;
  /** Gets what the steps print. */
  log?: Log;
}

/** A step that runs in its module's process. */
export interface HostedStep extends StepDescription {
  host: StepHost;
}

interface Life {
  child: StepProcess;
  steps: StepDescription[];
  /** The steps, with their options, that have had a frame. */
  opened: Set<string>;
  usualBytes: number;
}

export const isPython = (path: string): boolean => /\.py$/i.test(path);

function orThrow(answer: Answer): Answer {
  if (answer.error !== undefined) throw new Error(answer.error);
  return answer;
}

/** Runs one module's steps in a child process, where they can do the processor no harm, and replaces it as needed. */
export class StepHost {
  private life: Life | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  private python: string | undefined;
  private closed = false;
  private readonly log: Log | undefined;

  constructor(
    readonly path: string,
    private readonly settings: HostSettings,
  ) {
    const { log } = settings;
    // Like what a step prints in the processor itself, this passes at every level.
    this.log = log?.child({}, { level: log.level === 'silent' ? 'silent' : 'info' });
  }

  /** Everything else must be called from within this. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.queue.then(work);
    this.queue = result.catch(() => undefined);
    return result;
  }

  async describe(): Promise<StepDescription[]> {
    return (await this.revive()).steps;
  }

  async ask(request: Request): Promise<Answer> {
    return orThrow(await (await this.revive()).child.ask(request, LOAD_MS));
  }

  /** Gets a step ready for `run`, and gives the way to call it. That throws only if the process is lost. */
  async open({
    step,
    options,
  }: Pick<Request, 'step' | 'options'>): Promise<
    (request: RunRequest, pixels: Uint8Array, limitMs: number) => Promise<Answer>
  > {
    const life = await this.revive();
    const key = JSON.stringify([step, options]);
    const isFirst = !life.opened.has(key);
    if (isFirst) orThrow(await life.child.ask({ ask: 'open', step, options }, LOAD_MS));
    return async (request, pixels, limitMs) => {
      const answer = await life.child.ask(request, limitMs, pixels);
      if (isFirst) {
        life.opened.add(key);
        life.usualBytes = answer.peakBytes ?? 0;
      }
      this.endIfLeaking(life, answer);
      return answer;
    };
  }

  close(): void {
    this.closed = true;
    this.life?.child.end(new Error('the processor is stopping'));
  }

  private endIfLeaking({ child, usualBytes }: Life, { peakBytes = 0, error = '' }: Answer): void {
    const hasGrown = peakBytes - usualBytes > Math.max(LEAK_BYTES, usualBytes);
    if (!hasGrown && !USED_UP.test(error)) return;
    const sign = hasGrown
      ? `has grown to ${formatBytes(peakBytes)}`
      : 'has run out of memory, files or threads';
    this.log?.warn(`The process of ${basename(this.path)} ${sign}, and is replaced.`);
    child.end(new Error('it leaked'));
  }

  private async revive(): Promise<Life> {
    if (this.life?.child.isAlive) return this.life;
    const { path } = this;
    const python = isPython(path) ? (this.python ??= await findPython(this.settings.python)) : undefined;
    if (this.closed) throw new Error('the processor is stopping');
    const spawn = (options: TetherOptions): ChildProcess =>
      python === undefined
        ? spawnTethered(process.execPath, [builtFile('bundle/step-host.js'), path], options)
        : spawnPython(python, 'framewell._step_host', [path], options);
    const child = new StepProcess(spawn, (line) => this.log?.info(`${basename(path)}: ${line}`));
    const life: Life = (this.life = { child, steps: [], opened: new Set(), usualBytes: 0 });
    const { steps = [], error } = await child.listen(LOAD_MS);
    if (error === undefined) return Object.assign(life, { steps });
    const failure = new Error(error);
    child.end(failure);
    throw failure;
  }
}

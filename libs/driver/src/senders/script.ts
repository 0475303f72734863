import type { ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Duplex } from 'node:stream';
import { z } from 'zod';
import { spawnPython } from '#python';
import { deferred, describeIssues, messageOf } from '#support';
import type { Controls, ControlValue } from '../contract.js';
import { controlsSchema } from '../custom/guard-driver.js';
import { within } from '../waiting.js';

/** Capture waits meanwhile, and must not seem to hang. */
const ANSWER_MS = 2500;
/** For the script's `finally`. The acquirer waits 10 s for a source to close. */
const STOP_MS = 8000;
/** For the interpreter's own end, after the generator's. */
const EXIT_MS = 1000;

const messageSchema = z.object({
  id: z.int().optional(),
  controls: z.unknown().optional(),
  refusal: z.string().optional(),
  failure: z.string().optional(),
  done: z.boolean().optional(),
});
type Message = z.infer<typeof messageSchema>;

export interface Order {
  script: string;
  socket: string;
  options: Record<string, unknown>;
}

/** The process that runs a user's generator, and the line to it for all but frames. See framewell/_source.py. */
export class Script {
  /** The generator has ended, or its process has. */
  isOver = false;
  /** Its traceback, or how it died. */
  failure: string | undefined;
  private readonly child: ChildProcess;
  private readonly line: Duplex;
  private readonly over = deferred<true>();
  private readonly exited = deferred<true>();
  private asked: { id: number; answer(message: Message): void } | undefined;

  constructor(python: string, order: Order) {
    this.child = spawnPython(python, 'framewell._source', [], {
      stdio: ['ignore', 'ignore', 'inherit'],
      more: ['pipe'],
    });
    this.child.on('error', (error) => this.died(`It could not be started: ${messageOf(error)}.`));
    this.child.on('exit', (status, signal) => {
      const how = signal ? `was ended by ${signal}` : `exited with status ${status}`;
      // Its last words may still be on their way.
      void within(100, this.over.promise).then(() => this.died(`Its process ${how}.`));
    });
    this.line = this.child.stdio[4] as Duplex;
    // The line fails only with the process, whose exit says more.
    createInterface(this.line.on('error', () => undefined))
      .on('line', (text) => this.hear(text))
      .on('error', () => undefined);
    this.line.write(`${JSON.stringify(order)}\n`);
  }

  async readControls(): Promise<Controls> {
    if (this.isOver) return {};
    const { data, error } = controlsSchema.safeParse((await this.ask({})).controls ?? {});
    if (data) return data;
    throw new Error(`The script's controls are unusable (${describeIssues(error, 1)}).`);
  }

  async setControl(name: string, value: ControlValue): Promise<void> {
    await this.ask({ name, value });
    if (this.isOver) throw new Error('The script has ended.');
  }

  async awaitEnd(ms: number): Promise<void> {
    await within(ms, this.over.promise);
  }

  async stop(): Promise<void> {
    this.line.end();
    if (!(await within(STOP_MS, this.over.promise)))
      this.end(`It did not stop within ${STOP_MS / 1000} s, and was killed.`);
    else await within(EXIT_MS, this.exited.promise);
    this.child.kill('SIGKILL');
    await within(EXIT_MS / 2, this.exited.promise);
    this.line.destroy();
  }

  private async ask(request: object): Promise<Message> {
    if (this.isOver) return {};
    const answered = deferred<Message>();
    this.asked = { id: (this.asked?.id ?? 0) + 1, answer: answered.resolve };
    this.line.write(`${JSON.stringify({ id: this.asked.id, ...request })}\n`);
    const answer = await within(ANSWER_MS, answered.promise);
    if (!answer)
      throw new Error(`The script did not answer within ${ANSWER_MS / 1000} s, and may still obey.`);
    if (answer.refusal) throw new Error(answer.refusal);
    return answer;
  }

  private hear(text: string): void {
    let message: Message;
    try {
      message = messageSchema.parse(JSON.parse(text));
    } catch {
      return this.end('It wrote to descriptor 4, which belongs to Framewell.');
    }
    if (message.id !== undefined && message.id === this.asked?.id) this.asked.answer(message);
    this.failure ??= message.failure;
    if (message.done) this.end();
  }

  private died(cause: string): void {
    this.end(cause);
    this.exited.resolve(true);
  }

  private end(failure?: string): void {
    if (!this.isOver) this.failure ??= failure;
    this.isOver = true;
    this.asked?.answer({});
    this.over.resolve(true);
  }
}

import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { findPython } from '#python';
import { UsageError } from '#support';
import type { ControlValue, Driver, DriverContext } from '../contract.js';
import type { FrameSource } from '../replay/frame-source.js';
import { ReplayDriver } from '../replay/replay-driver.js';
import { confirmLayout, ringOption } from '../settings.js';
import { Script } from './script.js';
import { type Introduction, Sender } from './sender.js';
import { refusalFor, type Senders, SenderSource, sparingly } from './sender-source.js';
import { checkSenderSettings } from './socket-driver.js';
import { listenPrivately } from './socket-file.js';

/** With the time for a stop, less than the minute that the acquirer gives any source. */
const OPEN_MS = 50_000;
const LOOK_MS = 5;
const HINT = "Check the camera, and where the script's frames() waits.";

/** Frames from the generator of `python:camera.py`, in a process that lasts from `open` to `close`. */
export function createPythonDriver(context: DriverContext): Driver {
  const { settings } = context;
  checkSenderSettings(settings, 'a Python source');
  const path = resolve(settings.source.slice('python:'.length));
  if (!statSync(path, { throwIfNoEntry: false })?.isFile())
    throw new UsageError(`There is no script ${path}. Name one as in python:camera.py.`);
  const pacing = { fps: settings.fps, ring: ringOption.parse(undefined) };
  return new ReplayDriver(() => openScript(path, context), pacing);
}

/** The one sender of a script. When it has gone without ending the stream, the script has failed. */
class ScriptSender implements Senders {
  sender: Sender | undefined;
  script!: Script;
  private refusal: string | undefined;
  private hasGone = false;
  private isReported = false;

  constructor(private readonly path: string) {}

  async current(timeoutMs: number): Promise<Sender | undefined> {
    const { sender, script } = this;
    if (this.refusal) throw this.failed(this.refusal);
    // A process that the script has forked may keep the connection open.
    if (sender && !this.hasGone && (!script.isOver || sender.link.awaitInput(0))) return sender;
    if (script.isOver) throw this.failed(script.failure ?? 'It stopped sending frames.');
    await script.awaitEnd(Math.min(timeoutMs, LOOK_MS));
    return undefined;
  }

  dismiss(refusal?: string): void {
    this.sender?.dismiss(refusal);
    this.hasGone = true;
    this.refusal = refusal;
  }

  async awaitHello(signal?: AbortSignal): Promise<Introduction> {
    for (const deadline = performance.now() + OPEN_MS; performance.now() < deadline;) {
      signal?.throwIfAborted();
      const sender = await this.current(LOOK_MS);
      try {
        const introduction = sender?.greet();
        if (introduction) return introduction;
      } catch (error) {
        this.dismiss(refusalFor(error));
      }
      await this.script.awaitEnd(LOOK_MS);
    }
    throw this.failed(
      `It yielded no frame within ${OPEN_MS / 1000} s. Yield a Source with their shape first.`,
    );
  }

  /** Resolves to what went wrong that nobody has heard of yet. */
  async stop(): Promise<string | undefined> {
    const stopped = this.script.stop();
    this.sender?.dismiss();
    await stopped;
    const { failure } = this.script;
    return failure && !this.isReported
      ? `The script ${this.path} failed after its last frame. ${failure}`
      : undefined;
  }

  private failed(cause: string): Error {
    this.isReported = true;
    return new UsageError(`The script ${this.path} failed. ${cause}`);
  }
}

async function openScript(path: string, context: DriverContext): Promise<FrameSource> {
  const { settings } = context;
  const python = await findPython(settings.python);
  const senders = new ScriptSender(path);
  const close = async (): Promise<void> => {
    const failure = await senders.stop();
    if (failure) context.note(failure);
  };
  const folder = mkdtempSync(join(tmpdir(), 'framewell-'));
  try {
    const socket = join(folder, 'frames');
    const file = await listenPrivately(socket, (accepted) => {
      if (senders.sender) accepted.destroy();
      senders.sender ??= new Sender(accepted);
    });
    const script = new Script(python, { script: path, socket, options: settings.driverOptions ?? {} });
    senders.script = script;
    try {
      const introduction = await senders.awaitHello(context.signal);
      confirmLayout(settings, introduction.geometry, "The script's frame");
      return Object.assign(new SenderSource(senders, introduction, sparingly(context), HINT), {
        readControls: () => script.readControls(),
        setControl: (name: string, value: ControlValue) => script.setControl(name, value),
        close,
      });
    } catch (error) {
      await close();
      throw error;
    } finally {
      file.close();
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

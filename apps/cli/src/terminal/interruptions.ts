import { deferred, monotonicMs } from '#support';
import { exitProcess, platform } from '#system';
import { ExitStatus } from './exit-status.js';

const CTRL_C = 3;
/** npm passes on a Ctrl-C that has reached us already, so that one key press arrives twice. */
const ECHO_MS = process.env.npm_lifecycle_event ? 200 : 0;

type Request = 'key' | 'signal' | 'hangup';

/** Counts the user's requests to stop. The first should drain, the second spill, and the third exits. */
export class Interruptions {
  private readonly requests = [deferred<Request>(), deferred<Request>()] as const;
  readonly first = this.requests[0].promise;
  readonly second = this.requests[1].promise;
  count = 0;
  private lastAt = -Infinity;

  constructor({ ignoreHangup }: { ignoreHangup?: boolean } = {}) {
    for (const signal of platform.stopSignals) process.on(signal, () => this.interrupt('signal'));
    process.on('SIGHUP', () => ignoreHangup || this.hangUp());
  }

  /** Lets any key without an action make the first request. In raw mode Ctrl-C arrives as a key too. */
  listenForKeys(actions = new Map<string, () => void>()): void {
    process.stdin.setRawMode(true).on('data', (keys: Buffer) => {
      const chosen = [...keys.toString()].map((key) => actions.get(key));
      if (chosen.every((action) => action !== undefined)) for (const action of chosen) action();
      else if (this.count === 0 || keys.includes(CTRL_C))
        this.interrupt(keys.includes(CTRL_C) ? 'signal' : 'key');
    });
    process.stdin.on('error', () => process.stdin.pause());
  }

  /** A closed terminal is a reason to end capture, and none to give up the saving, unless only seconds are left. */
  private hangUp(): void {
    const requests = platform.outlivesTerminal ? 1 : 2;
    while (this.count < requests) this.requests[this.count++]?.resolve('hangup');
  }

  private interrupt(kind: Request): void {
    if (monotonicMs() - this.lastAt < ECHO_MS) return;
    this.lastAt = monotonicMs();
    const request = this.requests[this.count++];
    if (request) request.resolve(kind);
    else exitProcess(ExitStatus.Failed);
  }
}

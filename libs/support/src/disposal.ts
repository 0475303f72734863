import { messageOf } from './errors.js';
import type { Log } from './log.js';

/** Like AsyncDisposableStack, which Node.js 20 lacks. A step that fails is logged, so it hides no other error. */
export class DisposalStack implements AsyncDisposable {
  private steps: (() => unknown)[] = [];

  constructor(private readonly log: Log) {}

  defer(step: () => unknown): void {
    this.steps.push(step);
  }

  use<T extends AsyncDisposable>(resource: T): T {
    this.defer(() => resource[Symbol.asyncDispose]());
    return resource;
  }

  /** Leaves this one empty. */
  move(): DisposalStack {
    const moved = new DisposalStack(this.log);
    moved.steps = this.steps.splice(0);
    return moved;
  }

  /** Last first. */
  async [Symbol.asyncDispose](): Promise<void> {
    for (let step; (step = this.steps.pop());) {
      await Promise.resolve()
        .then(step)
        .catch((error: unknown) => this.log.warn(`Tidying up failed: ${messageOf(error)}`));
    }
  }
}

import { deferred } from '#support';

/** Lets tasks wait for conditions on what they share. Once it has failed, every wait throws. */
export class Gate {
  private change = deferred();
  private failure: { cause: unknown } | undefined;

  /** `pass` runs in the same turn in which the condition is found to hold, so no other task comes between. */
  async until(isMet: () => boolean, pass?: () => void): Promise<void> {
    for (;;) {
      if (this.failure) throw this.failure.cause;
      if (isMet()) return pass?.();
      await this.change.promise;
    }
  }

  /** Call it when a condition may have come to hold. */
  wake(): void {
    this.change.resolve();
    this.change = deferred();
  }

  fail(cause: unknown): void {
    this.failure ??= { cause };
    this.wake();
  }
}

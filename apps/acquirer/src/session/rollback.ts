import { type Log, messageOf } from '#support';

/** Collects what must be undone if a session cannot be started after all. */
export class Rollback {
  private readonly steps: (() => unknown)[] = [];

  /** Runs `work`, and if that fails, the steps that it added, last first. */
  static async guard<T>(log: Log, work: (rollback: Rollback) => Promise<T>): Promise<T> {
    const rollback = new Rollback();
    try {
      return await work(rollback);
    } catch (error) {
      for (const step of rollback.steps.reverse()) {
        await Promise.resolve()
          .then(step)
          .catch((cause: unknown) => log.warn(`Tidying up failed: ${messageOf(cause)}`));
      }
      throw error;
    }
  }

  add(step: () => unknown): void {
    this.steps.push(step);
  }
}

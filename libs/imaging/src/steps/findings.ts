import { type Analysis, countNumbers, MAX_VALUES, valueNameSchema, type Values } from '#frame';
import { messageOf } from '#support';

const MAX_ERROR_CHARACTERS = 2000;

/** Gathers what the steps say of one frame. One step's failure leaves the values of the others standing. */
export class Findings {
  private readonly values: Values = {};
  private count = 0;
  private readonly errors: string[] = [];
  private skipped: string | undefined;

  get analysis(): Analysis {
    const { values, errors, skipped } = this;
    return {
      ...(this.count > 0 && { values }),
      ...(errors.length > 0 && { analysisError: errors.join('\n').slice(0, 4 * MAX_ERROR_CHARACTERS) }),
      ...(skipped !== undefined && { analysisSkipped: skipped }),
    };
  }

  /** Takes all of a step's values, or none. */
  add(step: string, values: Values): void {
    const count = this.count + countNumbers(values);
    if (count > MAX_VALUES)
      return this.fail(
        step,
        `with its values the frame has ${count} numbers, and the limit is ${MAX_VALUES}`,
      );
    const named = Object.entries(values).map(([key, value]) => [`${step}.${key}`, value] as const);
    for (const [name] of named) {
      const fault = Object.hasOwn(this.values, name)
        ? 'is taken by an earlier step'
        : valueNameSchema.safeParse(name).error?.issues[0]?.message;
      if (fault) return this.fail(step, `the name ${JSON.stringify(name)} ${fault}`);
    }
    for (const [name, value] of named) this.values[name] = value;
    this.count = count;
  }

  fail(step: string, cause: unknown): void {
    this.errors.push(`${step}: ${messageOf(cause)}`.slice(0, MAX_ERROR_CHARACTERS));
  }

  skip(reason: string): void {
    this.skipped ??= reason;
  }
}

import { messageOf } from '#support';
import { type Failure, MAX_MESSAGE_CHARACTERS } from '#transport';

export function briefly(cause: unknown): string {
  return messageOf(cause).slice(0, MAX_MESSAGE_CHARACTERS);
}

/** Ends a job with a receipt that tells the acquirer what to do about it. */
export class JobFailure extends Error {
  constructor(
    readonly outcome: Failure['outcome'],
    cause: unknown,
  ) {
    super(briefly(cause));
  }
}

/** For `.catch()`: gives an error its outcome, unless it has one. */
export function failAs(outcome: Failure['outcome']): (error: unknown) => never {
  return (error) => {
    throw error instanceof JobFailure ? error : new JobFailure(outcome, error);
  };
}

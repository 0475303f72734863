import { messageOf, UsageError } from '#support';
import { type Failure, MAX_MESSAGE_CHARACTERS } from '#transport';

export function briefly(cause: unknown): string {
  return messageOf(cause).slice(0, MAX_MESSAGE_CHARACTERS);
}

/** Ends a job with a receipt that tells the acquirer what to do about it. */
export class JobFailure extends Error {
  constructor(
    readonly outcome: Failure['outcome'],
    cause: unknown,
    readonly atPool = false,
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

/** A UsageError is this processor's own fault, such as a wrong key or its permissions. An outage is not. */
export function failAtSink(error: unknown): never {
  if (error instanceof UsageError) throw new JobFailure('unfit', error);
  return failAs('sink-failed')(error);
}

import type { Log } from '#support';

const MAX_NOTES = 100;

/** What a session has to tell that is no failure. It is logged, and kept in session.json. */
export class Notes {
  readonly all: string[];

  constructor(
    earlier: string[],
    private readonly log: Log,
    /** Lets a note outlive a crash. */
    private readonly keep: (message: string) => void,
  ) {
    this.all = [...new Set(earlier)].slice(0, MAX_NOTES);
  }

  add(message: string): void {
    if (this.all.length >= MAX_NOTES || this.all.includes(message)) return;
    this.all.push(message);
    this.keep(message);
    this.log.warn(message);
  }
}

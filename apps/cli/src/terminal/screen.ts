import { createSpokenLog, type Log, type LogLevel } from '#support';

const CLEAR_LINE = '\r\x1b[K';
const PLAIN_LINE_MS = 1000;

/** Names and messages come from files and devices, and must not be able to steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, (character) =>
    JSON.stringify(character)
      .slice(1, -1)
      .replace(/\p{Cc}/u, '?'),
  );
}

/** What a command says to a person: messages and a live line on standard error, and then one result. */
export class Screen {
  readonly log: Log;
  private liveLine = '';
  private printedAt = 0;

  constructor(private readonly options: { json: boolean; logLevel: LogLevel }) {
    this.log = createSpokenLog(options.logLevel, (message) => this.tell(message));
  }

  tell(message: string): void {
    process.stderr.write(`${this.liveLine && CLEAR_LINE}${printable(message)}\n${this.liveLine}`);
  }

  /** Redraws the live line on a terminal. Elsewhere it prints a plain line now and then. */
  progress(line: string): void {
    if (process.stderr.isTTY) {
      this.liveLine = printable(line).slice(0, (process.stderr.columns || 80) - 1);
      process.stderr.write(CLEAR_LINE + this.liveLine);
    } else if (performance.now() - this.printedAt >= PLAIN_LINE_MS) {
      this.printedAt = performance.now();
      this.tell(line);
    }
  }

  endProgress(): void {
    if (this.liveLine) process.stderr.write(CLEAR_LINE);
    this.liveLine = '';
  }

  /** With `--json` standard output gets the value, and the words go to standard error. */
  result(value: unknown, words: string): void {
    this.endProgress();
    if (this.options.json) this.tell(words);
    process.stdout.write(`${this.options.json ? JSON.stringify(value, undefined, 2) : printable(words)}\n`);
  }
}

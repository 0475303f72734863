import Denque from 'denque';

/** Keeps the last `size` entries from before a trigger. No I/O. */
export class PreTriggerRing<Entry extends { madeAt: number }> {
  private readonly entries = new Denque<Entry>();
  private heldAt = Infinity;

  constructor(
    readonly size: number,
    private readonly pushedOut: (entry: Entry) => void,
  ) {}

  /** Entries made after this instant may follow the trigger, so they push none out. */
  get heldFrom(): number {
    return this.heldAt;
  }

  holdFrom(instant: number): void {
    this.heldAt = instant;
    this.trim();
  }

  add(entry: Entry): void {
    this.entries.push(entry);
    this.trim();
  }

  /** Word of a trigger may come after entries that were made later. */
  splitAt(trigger: number): { before: Entry[]; after: Entry[] } {
    const before = this.entries.toArray();
    const firstAfter = before.findIndex(({ madeAt }) => madeAt > trigger);
    return { before, after: before.splice(firstAfter < 0 ? before.length : firstAfter) };
  }

  private trim(): void {
    const { entries, size } = this;
    while (entries.length > size && entries.peekAt(size)!.madeAt <= this.heldAt)
      this.pushedOut(entries.shift()!);
  }
}

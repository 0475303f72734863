import { type Log, messageOf } from '#support';
import type { History, HistoryEntry } from '../store/history.js';
import type { StateFolder } from '../store/state-folder.js';

/** Gives back what a session holds. All that matters is synced by then, so a failure here fails no session. */
export class Teardown {
  constructor(
    private readonly files: { close(): Promise<unknown> }[],
    private readonly state: StateFolder,
    private readonly history: History,
    private readonly log: Log,
  ) {}

  /** Without `ended`, the state folder stays for a recovery. */
  async run(underWay: Promise<void>, ended: HistoryEntry | undefined): Promise<void> {
    const complain = (error: unknown): void =>
      this.log.warn(`Tidying up after the session failed: ${messageOf(error)}`);
    await Promise.all(
      [underWay, ...this.files.map((file) => file.close())].map((step) => step.catch(complain)),
    );
    if (!ended) return this.state.release();
    await this.history.add(ended).catch(complain);
    await this.state.remove().catch(complain);
  }
}

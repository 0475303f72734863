import { readdir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import {
  FILES_FILE,
  GROUP_FILE,
  openSink,
  type Output,
  type Part,
  readFilesHeader,
  type Sink,
} from '#recording';
import { hasCode, messageOf, monotonicMs, unlessMissing } from '#support';
import type { Retention } from './retention.js';
import { type Candidate, type Choice, chooseToDelete, type Keep } from './steps.js';
import { TendedSession, type Tending } from './tended-session.js';

const SCAN_MS = 60_000;

async function foldersIn(folder: string): Promise<string[]> {
  const entries = (await unlessMissing(readdir(folder, { withFileTypes: true }))) ?? [];
  return entries.filter((entry) => entry.isDirectory()).map(({ name }) => name);
}

/** False also where it cannot be asked, as in lost+found. */
const exists = (path: string): Promise<boolean> =>
  stat(path).then(
    () => true,
    () => false,
  );

/** The sessions in an output that are archived or freed, whichever run recorded them. */
export class TendedOutput {
  /** Why not all of them may be known. */
  scanFault: string | undefined;
  /** The last round left more than `--keep`. */
  isOver = false;
  private readonly byName = new Map<string, TendedSession>();
  private scanAt = 0;

  constructor(
    private readonly output: Output,
    private readonly retention: Retention,
    private readonly tending: Tending,
  ) {}

  get sessions(): TendedSession[] {
    return [...this.byName.values()];
  }

  add(id: string, name: string, sink: Sink): TendedSession {
    const session = new TendedSession(id, name, sink, this.tending);
    this.byName.set(name, session);
    return session;
  }

  /** Makes the next round look at the output anew. */
  rescan(): void {
    this.scanAt = 0;
  }

  /** Gives each session a turn, and then frees. `goesOn` is asked before each step. False where nothing was new. */
  async round(goesOn: () => boolean): Promise<boolean> {
    const startedAt = monotonicMs();
    if (startedAt >= this.scanAt) for (const name of await this.scan()) if (goesOn()) await this.review(name);
    let hasWorked = false;
    for (const session of this.sessions) {
      if (goesOn() && (await session.advance())) hasWorked = true;
      // Its folder may have been deleted.
      if (session.trouble && session.trouble.since >= startedAt) await this.review(session.name);
    }
    if (this.retention.keep) await this.freeBeyond(this.retention.keep, goesOn);
    return hasWorked;
  }

  /** The names under which a session may lie, or did. */
  private async scan(): Promise<Set<string>> {
    const { root } = this.output;
    this.scanAt = monotonicMs() + SCAN_MS;
    this.scanFault = undefined;
    const names = new Set(this.byName.keys());
    try {
      for (const name of await foldersIn(root)) {
        names.add(name);
        if (!(await exists(join(root, name, GROUP_FILE)))) continue;
        for (const member of await foldersIn(join(root, name))) names.add(`${name}/${member}`);
      }
    } catch (error) {
      this.scanFault = `The output cannot be searched for finished files: ${messageOf(error)}`;
    }
    return names;
  }

  /** Takes on the session in this folder if it is ours to tend, and else lets go of the name. */
  private async review(name: string): Promise<void> {
    const known = this.byName.get(name);
    try {
      const sink = await openSink(this.output, name);
      const header = await readFilesHeader(sink);
      // A copy that somebody made, or a folder that they renamed, is theirs.
      const isOurs =
        header?.name === name &&
        header.folder === (await realpath(sink.location)) &&
        header.archive?.root === this.retention.archive?.root;
      // A new session may have been added meanwhile.
      if (this.byName.get(name) !== known) return;
      if (!isOurs) return void this.byName.delete(name);
      await (known?.id === header.session ? known : this.add(header.session, name, sink)).review();
    } catch (error) {
      // Another user's folder is not ours.
      if (known || !hasCode(error, 'EACCES'))
        this.scanFault = `${name} cannot be searched for finished files: ${messageOf(error)}`;
    }
  }

  private choose(keep: Keep): Choice<Candidate & { session: TendedSession; part: Part }> {
    const candidates = this.sessions.flatMap((session) => {
      const { log, trouble, stuck } = session;
      const mayExpire = Boolean(this.retention.mayExpire && log.header?.mayExpire);
      return [...log.held.values()].map((part) => {
        return { session, part, mayExpire, isBlocked: trouble !== undefined || stuck.has(part.first) };
      });
    });
    return chooseToDelete(candidates, keep, Date.now());
  }

  private async freeBeyond(keep: Keep, goesOn: () => boolean): Promise<void> {
    let choice = this.choose(keep);
    if (choice.expire.length > 0) {
      // Sessions that somebody has deleted by hand must not count against an only copy.
      for (const { name, folder, log } of this.sessions)
        if (log.held.size > 0 && !(await exists(join(folder, FILES_FILE)))) await this.review(name);
      choice = this.choose(keep);
    }
    for (const { session, part } of choice.free) if (goesOn()) await session.free(part);
    for (const { session, part } of choice.expire) if (goesOn()) await session.expire(part);
    this.isOver = choice.isOver;
  }
}

import { z } from 'zod';
import { FolderLocks, LockedFolder } from '../store/locked-folder.js';

const ticketSchema = z.object({
  formatVersion: z.literal(1, 'is from a later release. Upgrade Framewell to read it'),
  /** Of a session, or of a group. */
  id: z.uuid(),
  /** Those that were capturing, each with the time of day, in milliseconds, up to which it is known to have. */
  sessions: z.array(z.object({ id: z.uuid(), capturedUntil: z.number() })),
  /** How many runs of the service have set out to resume it. */
  tries: z.int().min(0),
});
export type TicketText = z.infer<typeof ticketSchema>;

const locks = new FolderLocks('resumes');

/** A reminder in the state folder that a recording is to be resumed. It outlasts the recovery, and further crashes. */
export class Ticket extends LockedFolder<TicketText> {
  protected readonly schema = ticketSchema;

  /** Does nothing where there is one already. */
  static async issue(
    stateDir: string,
    take: { id: string; location: string },
    sessions: TicketText['sessions'],
  ): Promise<void> {
    if (locks.exists(stateDir, take.id)) return;
    const text: TicketText = { formatVersion: 1, id: take.id, sessions, tries: 0 };
    (await locks.create(stateDir, take, text)).unlock();
  }

  /** Takes every ticket that no live process owns. */
  static async takeAll(stateDir: string): Promise<Ticket[]> {
    return (await locks.takeAll(stateDir)).map((lock) => new Ticket(lock));
  }
}

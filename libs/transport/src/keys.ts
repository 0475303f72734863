export const QUEUE_NAME = 'frames';

/** Every key of one installation starts with its prefix. Braces keep keys on one shard of a cluster. */
export class Keys {
  /** The prefix that BullMQ takes. */
  readonly queue: string;
  readonly fleet: string;
  readonly acquirers: string;

  constructor(private readonly prefix: string) {
    this.queue = `${prefix}:{jobs}`;
    this.fleet = `${prefix}:{fleet}`;
    this.acquirers = `${this.fleet}-acquirers`;
  }

  processor(id: string): string {
    return `${this.fleet}:${id}`;
  }

  acquirer(id: string): string {
    return `${this.acquirers}:${id}`;
  }

  /** BullMQ's, which its worker renews for as long as its thread is free to. */
  jobLock(ticket: string): string {
    return `${this.queue}:${QUEUE_NAME}:${ticket}:lock`;
  }

  /** A mailbox. An acquirer's has mostly receipts, and a processor's the places that it is granted. */
  receipts(address: string): string {
    return `${this.prefix}:receipts:${address}`;
  }

  hurry(lease: string): string {
    return `${this.prefix}:hurry:${lease}`;
  }

  /** Each ticket is its own hash tag, so frames spread over the shards. */
  pixels(ticket: string, chunk: number): string {
    return `${this.prefix}:pixels:{${ticket}}:${chunk}`;
  }
}

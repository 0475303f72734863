import { NotFoundException } from '@nestjs/common';
import type { SessionRecord } from '#recording';
import type { Manifest } from '../../store/state-folder.js';
import type { Stored, Whereabouts } from './whereabouts.js';

/** A take is a session or a group. */
export type TakeKind = 'session' | 'group';
export type TakeRecord = Pick<SessionRecord, 'id' | 'name' | 'state' | 'startedAt' | 'location'>;
export type TakeEntry = Pick<Manifest, 'idempotency'>;

interface Page {
  total: number;
  offset: number;
  limit: number;
}

const newestFirst = (a: TakeRecord, b: TakeRecord): number =>
  Number(a.startedAt < b.startedAt) - Number(a.startedAt > b.startedAt);

/** Every take of one kind that this server knows: active, finished or interrupted. */
export abstract class TakeCatalog<Entry extends TakeEntry, Take extends TakeRecord> {
  abstract readonly kind: TakeKind;
  abstract find(id: string): Entry | undefined;
  abstract recordOf(entry: Entry): Take;
  protected abstract storageOf(entry: Entry): Stored;
  /** All that `find` looks in, each by id. */
  protected abstract get shelves(): ReadonlyMap<string, unknown>[];

  constructor(private readonly whereabouts: Whereabouts) {}

  /** The take as it stands now. */
  get(id: string): Entry {
    const entry = this.find(id);
    if (entry) return entry;
    throw new NotFoundException(`There is no ${this.kind} with this id. GET /v1/${this.kind}s lists them.`);
  }

  record(id: string): Take {
    return this.recordOf(this.get(id));
  }

  /** Like `record`, but it also looks whether the recording is still there. */
  checked(id: string): Promise<Take> {
    const entry = this.get(id);
    return this.whereabouts.check(this.recordOf(entry), this.storageOf(entry));
  }

  /** The rest of the query names fields, and the values that they must have. */
  async list({ offset, limit, ...wanted }: Omit<Page, 'total'>): Promise<Page & { takes: Take[] }> {
    const matching = this.all()
      .map((entry) => this.recordOf(entry))
      .filter((take) => Object.entries(wanted).every(([field, value]) => take[field as keyof Take] === value))
      .sort(newestFirst);
    const takes = await Promise.all(matching.slice(offset, offset + limit).map(({ id }) => this.checked(id)));
    return { takes, total: matching.length, offset, limit };
  }

  startedWith(key: string): Entry | undefined {
    return this.all().find(({ idempotency }) => idempotency?.key === key);
  }

  private all(): Entry[] {
    return [...new Set(this.shelves.flatMap((shelf) => [...shelf.keys()]))].map((id) => this.get(id));
  }
}

import { createHash } from 'node:crypto';
import { UnprocessableEntityException } from '@nestjs/common';
import { ApiHeader } from '@nestjs/swagger';
import { UsageError } from '#support';
import type { Manifest } from '../../store/state-folder.js';
import { LIMITS } from '../limits.js';
import type { TakeKind } from './take-catalog.js';

export const KEY_HEADER = 'Idempotency-Key';

export const ApiIdempotencyKey = (): MethodDecorator =>
  ApiHeader({
    name: KEY_HEADER,
    required: false,
    description: 'A retry with the same key starts nothing more',
  });

/** A session or a group. */
export interface Started extends Pick<Manifest, 'idempotency'> {
  id: string;
  name: string;
}

interface StartResult {
  id: string;
  replayed: boolean;
}

/** The same for two requests that differ only in the order of their keys. */
function fingerprintOf(request: object): string {
  const sorted = (_: string, value: unknown): unknown =>
    value && typeof value === 'object' && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  return createHash('sha256').update(JSON.stringify(request, sorted)).digest('hex');
}

/** A key that has started something leads to that, and starts nothing else. */
export class IdempotentStarts {
  /** By key: those that `startedWith` does not know yet. */
  private readonly starting = new Map<string, Promise<Started>>();

  constructor(
    private readonly kind: TakeKind,
    private readonly startedWith: (key: string) => Started | undefined,
  ) {}

  async run(
    request: object,
    key: string | undefined,
    start: (idempotency?: Started['idempotency']) => Promise<Started>,
  ): Promise<StartResult> {
    if (key === undefined) return { id: (await start()).id, replayed: false };
    if (key.length < 1 || key.length > LIMITS.idempotencyKeyCharacters)
      throw new UsageError(`${KEY_HEADER}: must have 1 to ${LIMITS.idempotencyKeyCharacters} characters.`);

    const fingerprint = fingerprintOf(request);
    const underWay = this.starting.get(key);
    const earlier = underWay ? await underWay : this.startedWith(key);
    if (earlier?.idempotency?.fingerprint === fingerprint) return { id: earlier.id, replayed: true };
    if (earlier) {
      throw new UnprocessableEntityException(
        `This ${KEY_HEADER} started the ${this.kind} ${earlier.name}, with another body. Use a new key.`,
      );
    }
    const starting = start({ key, fingerprint });
    this.starting.set(key, starting);
    return { id: (await starting.finally(() => this.starting.delete(key))).id, replayed: false };
  }
}

import { HttpException, HttpStatus } from '@nestjs/common';

/** What one request, or all clients together, may ask for. docs/service.md states each. */
export const LIMITS = {
  bodyBytes: 64 * 1024,
  idempotencyKeyCharacters: 255,
  sessionsPerPage: 200,
  ledgerLinesPerPage: 1000,
  ledgerBytesPerPage: 8 * 1024 * 1024,
  waitSeconds: 3600,
  waiters: 256,
  eventStreams: 32,
  latestInStatus: 10,
  unsentEventBytes: 1024 * 1024,
  framePreviews: 4,
  containerDownloads: 64,
} as const;

/** Bounds how many of something are under way at once. */
export class Slots {
  private taken = 0;

  constructor(
    private readonly count: number,
    private readonly what: string,
  ) {}

  async use<T>(work: () => Promise<T>): Promise<T> {
    if (this.taken >= this.count) {
      const detail = `${this.count} ${this.what} are under way, which is the limit. Try again when one has ended.`;
      throw new HttpException(detail, HttpStatus.TOO_MANY_REQUESTS);
    }
    this.taken++;
    try {
      return await work();
    } finally {
      this.taken--;
    }
  }
}

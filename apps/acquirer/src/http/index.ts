// An entry of its own, so that only `serve` loads Express, Swagger and Bull Board.
export type { ChannelView, Status } from './monitoring/status-schema.js';
export { createService, openService } from './service.js';
export type { LedgerPage, SessionPage } from './sessions/schemas.js';

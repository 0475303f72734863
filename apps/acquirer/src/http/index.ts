// An entry of its own, so that only `serve` loads Express, Swagger and Bull Board.
export type { AcquirerList } from '../farm/summary.js';
export type { Alert } from '../health/alert.js';
export type { GroupPage, SyncPage } from './groups/schemas.js';
export type { ControlList } from './monitoring/control-schema.js';
export type { ChannelView, Status } from './monitoring/status-schema.js';
export { createService, openService } from './service.js';
export type { LedgerPage, SessionPage } from './sessions/schemas.js';
export type { GroupValues, ValuesPage } from './values/schemas.js';

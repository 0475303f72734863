export { type Acquirer, type AppFactory, startAcquirer } from './acquirer.js';
export type { Flow } from './health/flow-monitor.js';
export { finishGroup } from './groups/finish-group.js';
export type { Group } from './groups/group.js';
export { groupRequestSchema } from './groups/request.js';
export { Interrupted, type InterruptedGroup, type InterruptedSession } from './recovery/find.js';
export { markRequestSchema, type SessionRequest, sessionRequestSchema } from './session/request.js';
export type { Session } from './session/session.js';
export type { AcquirerSettings, ChannelSettings } from './settings.js';

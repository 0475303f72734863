import { messageOf } from '#support';
import { type CallOptions, type DriverResponse, Status } from './contract.js';

/** What a call has to say, without the fields that every response carries. */
export type Answer<Response extends DriverResponse = DriverResponse> = Partial<Response> & { status: Status };

export const SUCCESS = { status: Status.Success };
export const TIMEOUT = { status: Status.Timeout };
export const NOT_OPEN = { status: Status.EquipmentNotInitialized, message: 'The driver is not open.' };
export const NOT_PINNED = { status: Status.EquipmentNotInitialized, message: 'The buffer is not pinned.' };

/** Starts timing a call. The result turns the call's answer into its response. */
export function responder({
  channelId,
  deviceBufferId,
}: CallOptions): <Fields extends Answer>(answer: Fields) => DriverResponse & Fields {
  const started = performance.now();
  return (answer) => ({ channelId, deviceBufferId, durationMs: performance.now() - started, ...answer });
}

export function refuseBuffer(buffer: Uint8Array, payloadBytes: number): Answer | undefined {
  if (buffer.length >= payloadBytes) return undefined;
  const message = `A buffer of ${buffer.length} bytes cannot hold a payload of ${payloadBytes}.`;
  return { status: Status.EquipmentNotInitialized, message };
}

export function unknownFetch(fetchId: number): DriverResponse {
  const message = `No fetch ${fetchId} is under way.`;
  return { channelId: 0, deviceBufferId: 0, durationMs: 0, status: Status.EquipmentNotInitialized, message };
}

export function failure(error: unknown): Answer {
  return { status: Status.HardwareFailure, message: messageOf(error) };
}

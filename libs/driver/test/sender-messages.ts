// The protocol as docs/senders.md has it, written apart from the code that reads it.
import { once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, vi } from 'vitest';

export function message(kind, fields = {}) {
  const {
    magic = 'FWL1',
    id = 0,
    timestamp = 0,
    width = 8,
    height = 6,
    format = 'Mono8',
    json,
    pixels,
  } = fields;
  const text = Buffer.from(typeof json === 'object' ? JSON.stringify(json) : (json ?? ''));
  const header = Buffer.alloc(64);
  header.write(magic);
  header.writeUInt32LE(kind, 4);
  header.writeBigUInt64LE(BigInt(id), 8);
  header.writeBigUInt64LE(BigInt(timestamp), 16);
  header.writeUInt32LE(width, 24);
  header.writeUInt32LE(height, 28);
  header.write(format, 32, 24);
  header.writeUInt32LE(fields.jsonBytes ?? text.length, 56);
  header.writeUInt32LE(fields.pixelBytes ?? pixels?.length ?? 0, 60);
  return Buffer.concat([header, text, ...(pixels ? [pixels, Buffer.from('FRAMEEND')] : [])]);
}

export const pixelsOf = (id, length = 48) => Buffer.alloc(length).map((_, at) => at + Number(id));
export const hello = (json = {}, fields = {}) => message(1, { json, ...fields });
export const frame = (id, fields = {}) => message(2, { id, pixels: pixelsOf(id), ...fields });
export const END = message(4);

/** Connects as soon as the socket is there, and writes `messages`. `replies` fills as they come. */
export async function connectSender(path, ...messages) {
  const socket = await vi.waitFor(
    async () => {
      const attempt = connect(path);
      await once(attempt, 'connect');
      return attempt;
    },
    { timeout: 60_000, interval: 5 },
  );
  onTestFinished(() => void socket.destroy());
  const replies = [];
  // Framewell may hang up on a sender, which `closed` shows.
  createInterface(socket.on('error', () => undefined))
    .on('line', (line) => replies.push(JSON.parse(line)))
    .on('error', () => undefined);
  const closed = new Promise((resolve) => socket.once('close', resolve));
  const send = (...parts) => new Promise((resolve) => socket.write(Buffer.concat(parts), resolve));
  await send(...messages);
  return {
    replies,
    closed,
    send,
    hears: (type) => expect.poll(() => replies.map((reply) => reply.type)).toContain(type),
    leave: () => (socket.destroy(), closed),
  };
}

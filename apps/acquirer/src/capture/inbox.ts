import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type { ToCapture } from './messages.js';

/** The capture thread's messages. Drivers block its event loop, so they are also collected by hand. */
export class Inbox {
  private readonly arrived: ToCapture[] = [];
  private wake: (() => void) | undefined;

  constructor(private readonly port: MessagePort) {
    port.on('message', (message: ToCapture) => {
      this.arrived.push(message);
      this.wake?.();
    });
  }

  next(): ToCapture | undefined {
    return this.arrived.shift() ?? (receiveMessageOnPort(this.port)?.message as ToCapture | undefined);
  }

  /** Resolves when a message has arrived, or after `ms`. */
  async wait(ms: number): Promise<void> {
    if (this.arrived.length > 0) return;
    let timer;
    await new Promise<void>((resolve) => {
      this.wake = resolve;
      timer = setTimeout(resolve, ms);
    });
    clearTimeout(timer);
  }
}

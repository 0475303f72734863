import { pathToFileURL } from 'node:url';
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { builtFile, messageOf, withDeadline } from '#support';
import { abandonThread } from '#system';
import type { CaptureOrder, FromCapture, ThreadOrder, ToCapture } from './messages.js';

const CLOSE_MS = 5000;

export interface ThreadUser {
  receive(message: FromCapture): void;
  /** The thread is gone, and all that it had said has been received. */
  lost(cause: string): void;
}

/** One capture's use of the thread. */
export interface ThreadLink {
  send(message: ToCapture): void;
  /** Leaves the thread to the next capture. */
  release(): void;
  /** Ends the thread, which may hang. The next capture gets a new one. */
  abandon(): void;
}

/**
 * A channel's capture thread, which runs its captures one after the other. It is kept between them, because koffi
 * never frees the memory of a thread that has ended, and because a sender stays connected to it.
 */
export class CaptureThread {
  private worker: Worker | undefined;

  /** Each capture has a port of its own, so that no late message of one reaches the next. */
  run(order: Omit<CaptureOrder, 'port'>, user: ThreadUser): ThreadLink {
    const worker = (this.worker ??= this.spawn());
    const { port1: port, port2 } = new MessageChannel();
    let crash = 'it exited';
    const onError = (error: unknown): void => void (crash = messageOf(error));
    const onExit = (): void => {
      for (let entry; (entry = receiveMessageOnPort(port));) user.receive(entry.message as FromCapture);
      user.lost(crash);
    };
    const release = (): void => {
      port.close();
      worker.off('error', onError).off('exit', onExit).unref();
    };
    port.on('message', (message: FromCapture) => user.receive(message));
    worker.on('error', onError).on('exit', onExit).ref();
    worker.postMessage({ ...order, port: port2 } satisfies ThreadOrder, [port2]);
    return {
      send: (message) => port.postMessage(message),
      release,
      abandon: () => {
        release();
        this.forget(worker);
        abandonThread(worker);
      },
    };
  }

  /** For when its last capture has ended. */
  async close(): Promise<void> {
    const { worker } = this;
    if (!worker) return;
    this.worker = undefined;
    worker.postMessage('close' satisfies ThreadOrder);
    const exited = new Promise((resolve) => worker.once('exit', resolve));
    await withDeadline(exited, CLOSE_MS, 'Ending the capture thread').catch(() => abandonThread(worker));
  }

  private spawn(): Worker {
    // A thread inherits Node's flags, and with --input-type it refuses to start from a file.
    const entry = pathToFileURL(builtFile('bundle/capture-thread.js')).href;
    const worker = new Worker(`import(${JSON.stringify(entry)})`, {
      eval: true,
      // Node.js does not see that a socket closes a named pipe's descriptor, and would close that number again.
      trackUnmanagedFds: false,
    });
    worker.on('exit', () => this.forget(worker));
    worker.on('error', (error) => {
      this.forget(worker);
      // A running capture listens too, and fails with it.
      if (worker.listenerCount('error') > 1) return;
      process.emitWarning(`A closed source's driver stopped its capture thread: ${messageOf(error)}`);
    });
    return worker;
  }

  private forget(worker: Worker): void {
    if (this.worker === worker) this.worker = undefined;
  }
}

import { once } from 'node:events';
import { chmodSync, linkSync, lstatSync, mkdtempSync, rmSync, type Stats } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { dirname, join } from 'node:path';
import { hasCode, messageOf, UsageError } from '#support';

/** What macOS allows; Linux takes four more. Node.js would cut a longer path short without a word. */
const MAX_PATH_BYTES = 103;

export interface SocketFile {
  /** False once somebody has removed or replaced the file. */
  isInPlace(): boolean;
  close(): void;
}

const statOf = (path: string): Stats | undefined => lstatSync(path, { throwIfNoEntry: false });

/** Removes a socket that its listener left behind, and refuses anything else. */
async function clearWay(path: string): Promise<void> {
  const found = statOf(path);
  if (!found) return;
  if (!found.isSocket()) throw new Error('it exists, and is no socket');
  if (found.uid !== process.getuid?.()) throw new Error('it belongs to another user');
  const probe = connect(path);
  try {
    await once(probe, 'connect');
  } catch (error) {
    if (!hasCode(error, 'ECONNREFUSED', 'ENOENT')) throw error;
    return rmSync(path, { force: true });
  } finally {
    probe.destroy();
  }
  throw new Error('another channel or program listens there');
}

async function bind(path: string, accept: (socket: Socket) => void): Promise<SocketFile> {
  // It is made in a private folder, so that there is no moment at which others can connect.
  const folder = mkdtempSync(join(dirname(path), '.fw'));
  const server = createServer({ pauseOnConnect: true }, (socket) => accept(socket.unref())).unref();
  try {
    const hidden = join(folder, 's');
    if ([path, hidden].some((name) => Buffer.byteLength(name) > MAX_PATH_BYTES))
      throw new Error('the path is too long for a socket');
    await once(server.listen(hidden), 'listening');
    chmodSync(hidden, 0o600);
    linkSync(hidden, path);
  } catch (error) {
    server.close();
    throw error;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  const inode = statOf(path)?.ino;
  const isInPlace = (): boolean => statOf(path)?.ino === inode;
  return {
    isInPlace,
    close() {
      if (isInPlace()) rmSync(path, { force: true });
      server.close();
    },
  };
}

/** Listens on a Unix socket that only this user can reach. Connections come paused. */
export async function listenPrivately(path: string, accept: (socket: Socket) => void): Promise<SocketFile> {
  try {
    await clearWay(path);
    return await bind(path, accept);
  } catch (error) {
    const cause = hasCode(error, 'ENOENT') ? 'its folder does not exist' : messageOf(error);
    throw new UsageError(`Cannot listen on ${path}: ${cause}. Choose another path.`, { cause: error });
  }
}

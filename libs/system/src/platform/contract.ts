import type { ChildProcess, IOType } from 'node:child_process';

export interface TetherOptions {
  stdio: [IOType, IOType, IOType];
  /** What the child gets as its descriptors from 4 on. A pipe here carries both ways. */
  more?: ('pipe' | number)[];
  env?: NodeJS.ProcessEnv;
}

/**
 * All that every system must do, and each does in its own way. What only makes Linux faster is not in here: each such
 * helper asks `isLinux`, and does nothing elsewhere. docs/install.md lists the differences that users can notice.
 */
export interface Platform {
  isLinux: boolean;

  /** Locks an open file until it is closed. False if another descriptor holds the lock, in any process. */
  lock(descriptor: number): boolean;
  /** Ends the lock before the file is closed, where closing alone may take its time. */
  unlock(descriptor: number): void;
  /** How to open a file or a folder in order to sync it. */
  syncFlags: 'r' | 'r+';
  /** The error codes that mean "this folder cannot be synced", and no more. */
  noFolderSync: string[];
  /** The error codes with which a rename is refused for as long as another program has the file open. */
  inUse: string[];
  /** Why no file or folder can have this name, if so. */
  nameFault(name: string): string | undefined;
  /** Whether a file's mode says what its group may do. */
  hasGroups: boolean;
  /** Whether the block size of this device is what a small file takes on it. */
  hasTrueClusters(device: number): boolean;
  /** Where programs keep what must outlive them. */
  stateHome(): string;

  /** Starts a child that cannot outlive this process, and that a Ctrl-C at the terminal does not reach. */
  spawnTethered(command: string, args: string[], options: TetherOptions): ChildProcess;
  /** Starts a child that outlives this process, and removes `path` once its standard input is closed. */
  spawnJanitor(path: string): ChildProcess;
  /** Ends this process without waiting for its threads. */
  exitAtOnce(status: number): void;
  /** Makes a process give way to this one. */
  lowerPriority(pid: number): Promise<void>;
  /** Lets the calling thread run before others, if that is granted. The result ends that. */
  favourThread(): (() => void) | undefined;
  /** The signals with which a user asks for a stop. */
  stopSignals: NodeJS.Signals[];
  /** Whether a process may go on after its terminal was closed. */
  outlivesTerminal: boolean;
  hasUnixSockets: boolean;

  /** The command that installs a Redis, where the system has one usual way. */
  installRedis?: string;
  /** The name of a program's file. */
  programFile(name: string): string;
  /** The names under which a library such as "aravis-0.8" may be installed. */
  libraryFiles(name: string): string[];
  /** Takes a reference to a library that is never given back. */
  keepLoaded(path: string): void;
  /** Whether a library also gives the functions of those that it links to. */
  findsLinkedFunctions: boolean;
}

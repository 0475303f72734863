import { Injectable, type OnModuleInit } from '@nestjs/common';
import { Arena, ARENA_BYTES } from '#imaging';
import { CAN_SHARE_MEMORY, makeResident } from '#system';
import { WINDOW_BYTES } from './pool-window.js';
import { LANES } from './settings.js';

/** A 1080p frame and its file. */
const PREPARED_BYTES = 10 * 1024 * 1024;
const USUAL_WINDOW_BYTES = CAN_SHARE_MEMORY ? WINDOW_BYTES : 0;

/** A limit on a process's data counts the window's addresses too. Without one, frames are copied out of the pool. */
function newArena(windowBytes: number): Arena {
  try {
    return new Arena(windowBytes);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    return new Arena();
  }
}

/** Lends each job under way an arena. The last one freed is used first, while it is still in the cache. */
@Injectable()
export class Arenas implements OnModuleInit {
  private readonly free: Arena[] = [];

  /** Faults in the memory for the first jobs, which would otherwise start a session with a backlog. */
  async onModuleInit(): Promise<void> {
    const arenas = Array.from({ length: LANES }, () => newArena(USUAL_WINDOW_BYTES));
    await Promise.all(arenas.map((arena) => makeResident(arena.alloc(PREPARED_BYTES))));
    for (const arena of arenas) this.takeBack(arena);
  }

  async lend<T>(neededBytes: number, use: (arena: Arena) => Promise<T>): Promise<T> {
    // The largest images need the window's addresses too.
    const windowBytes = neededBytes + USUAL_WINDOW_BYTES <= ARENA_BYTES ? USUAL_WINDOW_BYTES : 0;
    const at = this.free.findLastIndex(({ window }) => window.length <= windowBytes);
    const arena = at < 0 ? newArena(windowBytes) : this.free.splice(at, 1)[0]!;
    return use(arena).finally(() => this.takeBack(arena));
  }

  private takeBack(arena: Arena): void {
    if (arena.abandoned) return;
    arena.reset();
    this.free.push(arena);
  }
}

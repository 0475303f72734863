import { readFileSync } from 'node:fs';
import { builtFile, formatBytes } from '#support';
import { HUGE_PAGE_BYTES, preferHugePages, roundUpToBlock } from '#system';
import { KERNEL_BYTES, type Kernels, OVERRUN_BYTES } from './kernels.js';

const PAGE_BYTES = 65_536;
const MAX_PAGES = 65_535;

/** What 32-bit addresses leave for frames. */
export const ARENA_BYTES = (MAX_PAGES - 1) * PAGE_BYTES - KERNEL_BYTES;

let compiled: WebAssembly.Module | undefined;

// Not exported: its types would make the package's users need the DOM's.
function bindKernels(memory: WebAssembly.Memory): Kernels {
  compiled ??= new WebAssembly.Module(readFileSync(builtFile('libs/imaging/kernels.wasm')));
  return new WebAssembly.Instance(compiled, { env: { memory } }).exports as unknown as Kernels;
}

/** Reusable, shared, page-aligned memory that the kernels work in. It serves one job at a time. */
export class Arena {
  readonly kernels: Kernels;
  private readonly memory: WebAssembly.Memory;
  private buffer: ArrayBufferLike;
  /** Growing makes a new buffer object over the same memory. */
  private readonly buffers = new WeakSet<ArrayBufferLike>();
  /** Addresses below the arena's own, over which its user may map frames that lie elsewhere. */
  readonly window: Uint8Array;
  private readonly bottom: number;
  private top: number;
  /** True while it encodes. */
  private working = false;
  /** A step that hangs may still write to it, so it must not be used again. */
  abandoned = false;

  /** `windowBytes` must be whole huge pages. */
  constructor(windowBytes = 0) {
    this.top = this.bottom = KERNEL_BYTES + windowBytes;
    this.memory = new WebAssembly.Memory({
      initial: this.bottom / PAGE_BYTES,
      maximum: MAX_PAGES,
      shared: true,
    });
    this.buffer = this.memory.buffer;
    this.kernels = bindKernels(this.memory);
    this.window = new Uint8Array(this.buffer, KERNEL_BYTES, windowBytes);
    this.buffers.add(this.buffer);
  }

  /** Starts on a block boundary, has room to the next, and stays valid while the arena grows. Not zeroed. */
  alloc(bytes: number): Uint8Array {
    const start = this.top;
    const end = start + roundUpToBlock(bytes);
    if (end - KERNEL_BYTES > ARENA_BYTES) {
      throw new RangeError(
        `An arena holds ${formatBytes(ARENA_BYTES)}, with no room for ${formatBytes(bytes)} more.`,
      );
    }
    if (end + OVERRUN_BYTES > this.buffer.byteLength) this.growTo(end + OVERRUN_BYTES);
    this.top = end;
    this.buffers.add(this.buffer);
    return new Uint8Array(this.buffer, start, bytes);
  }

  /** Frees everything. The pages are used again, so a steady run touches no fresh memory. */
  reset(): void {
    this.checkIdle();
    this.top = this.bottom;
  }

  owns(bytes: Uint8Array): boolean {
    return this.buffers.has(bytes.buffer);
  }

  /** Frees all that `work` allocates, but for its result, which ends up in the arena wherever it was made. */
  async keepOnly(work: () => Promise<Uint8Array>): Promise<Uint8Array> {
    this.checkIdle();
    const start = this.top;
    let result: Uint8Array;
    this.working = true;
    try {
      result = await work();
    } finally {
      this.working = false;
      this.top = start;
    }
    const kept = this.alloc(result.length);
    if (!this.owns(result)) kept.set(result);
    else if (result.byteOffset !== start) this.kernels.move(result.byteOffset, start, result.length);
    return kept;
  }

  /** By whole huge pages. Direct I/O from small ones is cut into many requests, which can halve a disk's rate. */
  private growTo(bytes: number): void {
    const pages = Math.min(MAX_PAGES, (Math.ceil(bytes / HUGE_PAGE_BYTES) * HUGE_PAGE_BYTES) / PAGE_BYTES);
    this.memory.grow(pages - this.buffer.byteLength / PAGE_BYTES);
    this.buffer = this.memory.buffer;
    preferHugePages(new Uint8Array(this.buffer, this.window.length));
  }

  /** Two users would be handed the same memory, and one would save the other's pixels. */
  private checkIdle(): void {
    if (this.working) throw new Error('An arena encodes one frame at a time, and this one is still at work.');
  }
}

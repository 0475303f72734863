import type { Geometry } from '#frame';
import { messageOf } from '#support';
import type { Awaitable } from '../contract.js';

export interface Plane {
  geometry: Geometry;
  /** Nanoseconds, where the file says when the plane was taken. */
  timestamp?: bigint;
  /** Fills `target`, which has the length of the geometry's payload. */
  read(target: Uint8Array): Awaitable<void>;
}

/** The frames of one file. A plane that is damaged or missing throws, and the others can still be read. */
export interface Stack {
  length: number;
  plane(index: number): Awaitable<Plane>;
  /** Where the file is one of a series: the names of all its files, in order. */
  series?: string[];
}

/** Takes a remark on the file, which goes on from its name: "has a colour table, which is not applied". */
export type Note = (remark: string) => void;

export const MAX_PLANES = 10_000_000;

export function damaged(cause: string): Error {
  return new Error(`${cause}. It is damaged or was cut short: copy or export it again`);
}

export function stackOfOne(plane: Plane): Stack {
  return { length: 1, plane: () => plane };
}

/** Parts that hold several frames each, as one run of frames. It costs memory by the part, not by the frame. */
export class Runs<Part> {
  length = 0;
  private readonly parts: Part[] = [];
  private readonly starts: number[] = [];

  add(part: Part, frames: number): void {
    this.parts.push(part);
    this.starts.push(this.length);
    this.length += frames;
  }

  locate(index: number): [part: Part, within: number] {
    let [low, high] = [0, this.parts.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if ((this.starts[middle] as number) <= index) low = middle;
      else high = middle - 1;
    }
    return [this.parts[low] as Part, index - (this.starts[low] as number)];
  }
}

export function joinStacks(stacks: Stack[]): Stack {
  const runs = new Runs<Stack>();
  for (const stack of stacks) runs.add(stack, stack.length);
  return {
    length: runs.length,
    plane(index) {
      const [stack, within] = runs.locate(index);
      return stack.plane(within);
    },
  };
}

/** Stands for the rest of a file whose structure breaks off, so that the loss is counted. */
export function brokenRest(error: unknown): Stack {
  return {
    length: 1,
    plane() {
      throw new Error(`the file is not read from here on, because ${messageOf(error)}`);
    },
  };
}

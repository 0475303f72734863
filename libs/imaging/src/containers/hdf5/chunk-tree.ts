import { write64 } from '../bytes.js';
import type { Chunk } from '../container.js';
import type { IndexPlan, Section } from '../index-writer.js';
import { UNDEFINED } from './objects.js';

/** What a file has unless it says otherwise. Every node takes the room of a full one. */
const NODE_CHILDREN = 64;
const NODE_HEAD = 24;
const CHUNK_NODE = 1;

interface Child {
  address: number;
  /** The position and the size of the first chunk under it. */
  position: number;
  size: number;
}

interface Level {
  start: number;
  section: Section;
  /** Of the node that is being filled. */
  children: Child[];
}

/**
 * The version 1 B-tree that finds a dataset's chunks, built from the leaves up. Each level has room for the
 * nodes that it needs if no frame is missing, so a node knows its neighbours' addresses.
 */
export class ChunkTree {
  /** Where the tree's room ends. */
  readonly end: number;
  private readonly levels: Level[] = [];
  /** A key is a chunk's size, a mask of skipped filters, and its start along each side and within a sample. */
  private readonly keyBytes: number;
  private readonly nodeBytes: number;
  private nextPosition = 0;

  /** A tree that `isOneOfMany` keeps no written node, since thousands of trees may grow side by side. */
  constructor(
    { count, at, sectionAt }: Omit<IndexPlan, 'description'>,
    rank: number,
    private readonly isOneOfMany = false,
  ) {
    this.keyBytes = 8 + 8 * (rank + 1);
    this.nodeBytes = NODE_HEAD + NODE_CHILDREN * (this.keyBytes + 8) + this.keyBytes;
    let nodes = count;
    do {
      nodes = Math.ceil(nodes / NODE_CHILDREN);
      this.levels.push({ start: at, section: sectionAt(at), children: [] });
      at += nodes * this.nodeBytes;
    } while (nodes > 1);
    this.end = at;
  }

  /** `steps` is the chunk's extent along the first side. */
  add(position: number, { offset, size }: Chunk, steps = 1): void {
    this.addChild(0, { address: offset, position, size });
    this.nextPosition = position + steps;
  }

  /** The root's address, unless there is no chunk. */
  finish(): number | undefined {
    if (this.nextPosition === 0) return undefined;
    for (const depth of this.levels.keys()) this.writeNode(depth);
    return this.levels.at(-1)!.start;
  }

  private addChild(depth: number, child: Child): void {
    const level = this.levels[depth];
    if (level?.children.length === NODE_CHILDREN) this.writeNode(depth, child);
    level?.children.push(child);
  }

  /** `following` is the first child of the next node, where there is one. */
  private writeNode(depth: number, following?: Child): void {
    const { start, section, children } = this.levels[depth]!;
    const address = section.position;
    const node = section.next(this.nodeBytes);
    node.write('TREE');
    node.set([CHUNK_NODE, depth, children.length], 4);
    node.fill(UNDEFINED, 8, NODE_HEAD);
    if (address > start) write64(node, address - this.nodeBytes, 8);
    if (following) write64(node, address + this.nodeBytes, 16);

    const bound = following ?? { position: this.nextPosition, size: 0 };
    for (const [i, { position, size }] of [...children, bound].entries()) {
      const key = NODE_HEAD + i * (this.keyBytes + 8);
      node.writeUInt32LE(size, key);
      write64(node, position, key + 8);
      if (i < children.length) write64(node, children[i]!.address, key + this.keyBytes);
    }
    if (this.isOneOfMany) section.flush();
    this.addChild(depth + 1, { ...children.splice(0)[0]!, address });
  }
}

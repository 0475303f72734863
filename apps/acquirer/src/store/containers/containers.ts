import {
  ContainerFile,
  containerPath,
  containerStart,
  findChunks,
  type FoundChunk,
  type Recording,
} from '#recording';
import type { PlaceRequest } from '#transport';
import { OpenContainer } from './open-container.js';
import { confirmOwnership } from '../ownership.js';

/** One session's unfinished containers. Each is opened when it is first needed. */
export class Containers {
  private readonly opened = new Map<number, Promise<OpenContainer>>();
  private readonly ready = new Set<OpenContainer>();
  /** The containers before this index are finished, and take nothing more. */
  private finishedBefore = 0;

  constructor(private readonly recording: Recording) {}

  /** The container of the frame `index`. `leastEnd` is how far it is known to have reached. */
  open(index: number, leastEnd?: number): Promise<OpenContainer> {
    const first = containerStart(this.recording.session, index);
    if (first < this.finishedBefore) return Promise.reject(new Error('the container is finished'));
    const opening = this.opened.get(first) ?? this.claim(first, leastEnd);
    this.opened.set(first, opening);
    return opening;
  }

  async grant(batch: number, asks: PlaceRequest['asks']): Promise<number[]> {
    const offsets = [];
    for (const ask of asks) offsets.push(await (await this.open(ask.index)).grant(batch, ask));
    return offsets;
  }

  /** The chunks that an attempt wrote without a receipt. */
  async findUnreceipted(batch: number): Promise<FoundChunk[]> {
    const found = [];
    for (const { file, places } of this.ready) {
      const ranges = places
        .placesOf(batch)
        .map(({ offset, bytes }) => ({ start: offset, end: offset + bytes }));
      if (ranges.length > 0)
        found.push(...(await findChunks(file.path, this.recording.session.id, ranges, () => true)));
    }
    return found;
  }

  forget(batch: number): void {
    for (const { places } of this.ready) places.forget(batch);
  }

  /** Containers are finished in order. */
  noteFinished(first: number, container: OpenContainer): void {
    this.opened.delete(first);
    this.ready.delete(container);
    this.finishedBefore = first + 1;
  }

  private async claim(first: number, leastEnd: number | undefined): Promise<OpenContainer> {
    const { sink, session } = this.recording;
    try {
      await confirmOwnership(sink, session.id);
      const file = new ContainerFile(sink.folder ?? '', containerPath(session, first), {
        session: session.id,
        first,
      });
      const container = await OpenContainer.claim(file, leastEnd);
      this.ready.add(container);
      return container;
    } catch (error) {
      this.opened.delete(first);
      throw error;
    }
  }
}

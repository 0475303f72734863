import { Injectable } from '@nestjs/common';
import { analysisOf } from '#frame';
import { type Arena, containerOf, type Pipeline } from '#imaging';
import { containerPath, framePath, packBatch, writeBatch } from '#recording';
import type { FrameJob, SavedFile } from '#transport';
import type { Encoded } from './encode-frames.js';
import { failAs, failAtSink } from './job-failure.js';
import { PlaceClient } from './place-client.js';
import { SessionSetups, type Target } from './session-setups.js';

type Setup = Target & { pipeline: Pipeline };

/** Makes a job's encoded frames durable: each as a file, or as chunks in the places that the acquirer grants. */
@Injectable()
export class FrameSaver {
  constructor(
    private readonly setups: SessionSetups,
    private readonly places: PlaceClient,
  ) {}

  async save(job: FrameJob, encoded: Encoded[], setup: Setup, arena: Arena): Promise<SavedFile[]> {
    const isChunk = ({ encodeError }: Encoded): boolean =>
      encodeError === undefined && containerOf(job.recipe.format) !== undefined;
    try {
      return [
        ...(await this.saveFiles(
          job,
          encoded.filter((frame) => !isChunk(frame)),
          setup,
        )),
        ...(await this.saveChunks(job, encoded.filter(isChunk), setup, arena)),
      ];
    } catch (error) {
      await this.setups.confirmLease(job, setup).catch(failAs('sink-failed'));
      return failAtSink(error);
    }
  }

  private async saveFiles(
    { recipe }: FrameJob,
    encoded: Encoded[],
    { sink, lease }: Setup,
  ): Promise<SavedFile[]> {
    if (encoded.length === 0) return [];
    const files = encoded.map((file) => ({
      ...file,
      path: framePath(recipe.format, file.frame.index, file.encodeError !== undefined),
    }));
    const facts = await sink.save(lease, files);
    return encoded.map((file, at) => ({
      index: file.frame.index,
      encodeError: file.encodeError,
      ...analysisOf(file),
      ...facts[at]!,
    }));
  }

  private async saveChunks(
    job: FrameJob,
    encoded: Encoded[],
    { sink, lease, pipeline }: Setup,
    arena: Arena,
  ): Promise<SavedFile[]> {
    if (encoded.length === 0) return [];
    const byPath = new Map<string, Encoded[]>();
    for (const chunk of encoded) {
      const path = containerPath({ ...job.recipe, image: pipeline.output }, chunk.frame.index);
      if (!byPath.get(path)?.push(chunk)) byPath.set(path, [chunk]);
    }
    const batches = [...byPath].map(([path, chunks]) => ({
      path,
      chunks,
      ...packBatch(job.session.id, chunks, (bytes) => arena.alloc(bytes)),
    }));
    const places = await this.places.ask(
      job,
      batches.map(({ chunks, bytes, fingerprint }) => ({
        index: chunks[0]!.frame.index,
        bytes,
        fingerprint,
      })),
    );
    const saved: SavedFile[] = [];
    for (const [at, { path, chunks, pieces, offsets }] of batches.entries()) {
      const offset = places[at]!;
      await writeBatch(sink, lease, { path, offset }, pieces);
      saved.push(
        ...chunks.map((chunk, position) => ({
          index: chunk.frame.index,
          offset: offset + offsets[position]!,
          size: chunk.bytes.length,
          checksum: chunk.checksum,
          imageChecksum: chunk.imageChecksum,
          leadIn: chunk.leadIn,
          ...analysisOf(chunk),
        })),
      );
    }
    return saved;
  }
}

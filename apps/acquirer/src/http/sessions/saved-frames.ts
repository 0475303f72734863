import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { GoneException, Injectable, NotFoundException } from '@nestjs/common';
import {
  containerOf,
  fileLayout,
  type FormatName,
  type Image,
  type Preview,
  previewFile,
  previewImage,
  standaloneFile,
  type View,
} from '#imaging';
import {
  following,
  readFilesHeader,
  framePath,
  LEDGER_FILE,
  openSink,
  readSessionFile,
  Recording,
  type Sink,
} from '#recording';
import { plural } from '#support';
import { Sessions } from '../../session/sessions.js';
import { folderNameOf } from '../../store/state-folder.js';
import { LIMITS, Slots } from '../limits.js';
import { loadOf, Pacer } from '../monitoring/pacer.js';
import { Catalog } from './catalog.js';
import { findLedgerLines, type ReadRange } from './ledger-search.js';
import type { LedgerPage, LedgerQuery } from './schemas.js';

export interface FrameFile {
  stream: Readable;
  contentType: string;
  fileName: string;
}

/** Reads what sessions have saved. Every path follows from a session and an index, and none from a request. */
@Injectable()
export class SavedFrames {
  private readonly previewing = new Slots(LIMITS.framePreviews, 'previews of saved frames');
  private readonly pacer = new Pacer(() => loadOf(this.sessions));
  private readonly decoding = new Slots(LIMITS.containerDownloads, 'downloads from containers');

  constructor(
    private readonly catalog: Catalog,
    private readonly sessions: Sessions,
  ) {}

  async ledger(id: string, { from, limit }: LedgerQuery): Promise<LedgerPage> {
    const read = await this.ledgerReader(id);
    const total = this.catalog.get(id).timeline.frames;
    const to = Math.min(total, from + limit);
    return { frames: await findLedgerLines(read, from, to, LIMITS.ledgerBytesPerPage), total };
  }

  async ledgerReader(id: string): Promise<ReadRange> {
    const sink = await this.sinkOf(id);
    return async (range) => {
      // While the session runs, its ledger may lie outside the sink.
      const growing = this.sessions.active.get(id)?.ledgerPath;
      const stream = growing ? createReadStream(growing, range) : await sink.read(LEDGER_FILE, range);
      if (!stream) throw new NotFoundException(`${sink.location}/${LEDGER_FILE} is missing.`);
      return stream;
    };
  }

  open(id: string, index: number): Promise<FrameFile> {
    const open = (): Promise<FrameFile> => this.asFile(id, index);
    return containerOf(this.catalog.get(id).session.format) ? this.decoding.use(open) : open();
  }

  preview(id: string, index: number, view: View): Promise<Preview> {
    const make = async (): Promise<Preview> => {
      const { frame, image } = this.catalog.get(id).session;
      const found = await this.find(id, index);
      if ('image' in found) return previewImage(found.image, view);
      return previewFile(await buffer(found.file.stream), found.format, frame, image, view);
    };
    return this.previewing.use(() => this.pacer.run(make));
  }

  private async asFile(id: string, index: number): Promise<FrameFile> {
    const found = await this.find(id, index);
    if ('file' in found) return found.file;
    const { bytes, contentType, extension } = await standaloneFile(found.image);
    const fileName = `${String(index).padStart(9, '0')}.${extension}`;
    return { stream: Readable.from([bytes]), contentType, fileName };
  }

  /** A frame has a file of its own, or is decoded from its container. */
  private async find(
    id: string,
    index: number,
  ): Promise<{ file: FrameFile; format: FormatName } | { image: Image }> {
    const sink = await this.sinkOf(id);
    const { session } = this.catalog.get(id);
    if ((await readFilesHeader(sink))?.mayExpire && (await new Recording(sink, session).hasExpired(index)))
      throw new GoneException(`Frame ${index} has expired: --keep-without-archive let it go.`);
    const hasContainers = containerOf(session.format) !== undefined;
    if (hasContainers) {
      const [line] = (await this.ledger(id, { from: index, limit: 1 })).frames;
      if (line?.status === 'saved' && line.offset !== undefined) {
        return { image: await new Recording(sink, session).readImage(line) };
      }
    }
    for (const keptRaw of hasContainers ? [true] : [false, true]) {
      const path = framePath(session.format, index, keptRaw);
      const format = keptRaw ? 'bin' : session.format;
      const stream = await sink.read(path);
      const { contentType } = fileLayout(format);
      if (stream) return { file: { stream, contentType, fileName: basename(path) }, format };
    }
    throw new NotFoundException(`Frame ${index} ${await this.explainAbsence(id, index)}.`);
  }

  private async explainAbsence(id: string, index: number): Promise<string> {
    const { offered } = this.catalog.get(id).session.counts;
    if (index >= offered)
      return `does not exist: the session has ${plural(offered, 'frame')}, counted from 0`;
    const [line] = (await this.ledger(id, { from: index, limit: 1 })).frames;
    if (!line) return 'is not saved yet';
    return line.status === 'dropped' ? `was dropped (${line.reason})` : 'was saved, and its file is missing';
  }

  /** A folder that was deleted may since have been given to another session. */
  private async sinkOf(id: string): Promise<Sink> {
    const manifest = this.catalog.get(id);
    const sink = following(await openSink(manifest.output, folderNameOf(manifest)));
    if (this.sessions.active.has(id) || (await readSessionFile(sink))?.id === id) return sink;
    throw new NotFoundException(`The session is no longer in ${sink.location}. It was moved or deleted.`);
  }
}

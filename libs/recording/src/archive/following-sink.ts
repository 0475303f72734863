import type { Readable } from 'node:stream';
import { messageOf, monotonicMs } from '#support';
import { FolderSink } from '../sinks/folder-sink.js';
import { openSink, parseOutput } from '../sinks/open-sink.js';
import type { ByteRange, Sink } from '../sinks/sink.js';
import { FILES_FILE, readFilesHeader } from './file-lines.js';

/** A look at the archive holds this long, so that one that is away is not asked for every frame. */
const TRUST_MS = 5000;

class FollowingSink extends FolderSink {
  private look: { archive: Promise<Sink | undefined>; until: number } | undefined;

  constructor(
    folder: string,
    private readonly s3Endpoint: string | undefined,
  ) {
    super(folder);
  }

  /** Throws where the file may be in an archive that is away, since that is not the same as missing. */
  override async read(path: string, range?: ByteRange): Promise<Readable | undefined> {
    const local = await super.read(path, range);
    if (local || path === FILES_FILE) return local;
    if (!this.look || monotonicMs() > this.look.until) {
      const look = (this.look = { archive: this.findArchive(), until: Infinity });
      void Promise.allSettled([look.archive]).then(() => (look.until = monotonicMs() + TRUST_MS));
    }
    return (await this.look.archive)?.read(path, range);
  }

  private async findArchive(): Promise<Sink | undefined> {
    const header = await readFilesHeader(this);
    if (!header?.archive) return undefined;
    const { root, s3Endpoint } = header.archive;
    const archive = await openSink(parseOutput(root, this.s3Endpoint ?? s3Endpoint), header.name);
    const cause = await readFilesHeader(archive).then(
      (found) => (found?.session === header.session ? undefined : 'Mount it, or put the copy back'),
      messageOf,
    );
    if (cause === undefined) return archive;
    throw new Error(
      `The file is not in ${this.folder}, and its archive ${archive.location} cannot be reached. ${cause}`,
    );
  }
}

/** For readers: the same sink, but a file that has left the folder is read in the session's archive. */
export function following(sink: Sink, s3Endpoint?: string): Sink {
  return sink.folder === undefined ? sink : new FollowingSink(sink.folder, s3Endpoint);
}

// The format of files.jsonl: a header, and then what became of the session's files, in the order that it happened.
import { z } from 'zod';
import { frameIndexSchema } from '#frame';
import { parseJson, readLines } from '#support';
import { sessionFolderSchema } from '../session-record.js';
import type { Sink } from '../sinks/sink.js';

export const FILES_FILE = 'files.jsonl';
export const FILES_VERSION = 1;

export const outputSchema = z.object({ root: z.string(), s3Endpoint: z.string().optional() });

export const filesHeaderSchema = z.object({
  formatVersion: z.literal(FILES_VERSION, 'is from a later release. Upgrade Framewell to read it'),
  session: z.uuid(),
  /** The session's folder, within the output and within the archive. */
  name: sessionFolderSchema,
  /** The real path of the folder that was recorded into. Nothing is ever freed in any other. */
  folder: z.string().optional(),
  archive: outputSchema.optional(),
  /** It was recorded with --keep-without-archive. */
  mayExpire: z.literal(true).optional(),
  /** This folder is the archive's copy. */
  isCopy: z.literal(true).optional(),
});
export type FilesHeader = z.infer<typeof filesHeaderSchema>;

/** A part is one container, or the files of a run of frames. Its files share one fate. */
const part = { first: frameIndexSchema, count: z.int().min(1), at: z.iso.datetime() };

export const fileLineSchema = z.discriminatedUnion('state', [
  /** `at` is when the last of the files was written. */
  z.object({ state: z.literal('finished'), ...part, bytes: z.int().min(0), files: z.array(z.string()) }),
  z.object({ state: z.enum(['archived', 'freed', 'expiring', 'expired']), ...part }),
  /** The archive has the other files of the session, or of its group, as they were when `file` had this checksum. */
  z.object({ state: z.literal('described'), file: z.string(), checksum: z.string(), at: z.iso.datetime() }),
]);
export type FileLine = z.infer<typeof fileLineSchema>;

export const asLine = (line: FilesHeader | FileLine): string => `${JSON.stringify(line)}\n`;

/** Undefined where there is no files.jsonl, or it has no sound header. */
export async function readFilesHeader(sink: Pick<Sink, 'read'>): Promise<FilesHeader | undefined> {
  const chunks = await sink.read(FILES_FILE, { start: 0, end: 65_535 });
  if (chunks) for await (const { text } of readLines(chunks)) return parseJson(text, filesHeaderSchema).value;
  return undefined;
}

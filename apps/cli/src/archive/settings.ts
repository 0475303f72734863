import { z } from 'zod';
import type { Keep, Retention } from '#acquirer';
import { folderOf, type Output, parseOutput } from '#recording';
import { parseBytes, parseSeconds, UsageError } from '#support';

/** A wrong guess would delete too much, so a bare number is refused, and so is 6m: months, megabytes or minutes? */
function parseKeep(text: string): Keep | undefined {
  if (text === '0') return { bytes: 0 };
  if (/\d$|^[\d.]+\s*m$/i.test(text)) return undefined;
  const seconds = parseSeconds(text);
  if (seconds !== undefined) return { seconds };
  const bytes = parseBytes(text);
  return bytes === undefined ? undefined : { bytes };
}

export const keepSchema = z.unknown().transform((given, context): Keep => {
  const keep = typeof given === 'string' || given === 0 ? parseKeep(String(given).trim()) : undefined;
  if (!keep)
    context.addIssue(`${JSON.stringify(given)} is not a size such as 200GB, or an age such as 7d or 90min`);
  return keep ?? z.NEVER;
});

interface Given {
  output: Output;
  s3Endpoint?: string;
  archive?: string;
  keep?: Keep;
  keepWithoutArchive?: boolean;
}

/** Throws a UsageError where the settings do not go together. */
export function retentionOf({ output, s3Endpoint, archive, keep, keepWithoutArchive }: Given): Retention {
  if (keepWithoutArchive && !keep)
    throw new UsageError('--keep-without-archive needs a limit. Give --keep too.');
  if (keep && archive === undefined && !keepWithoutArchive) {
    throw new UsageError(
      '--keep frees only files that are in an archive. Give --archive, or --keep-without-archive to delete the only copy.',
    );
  }
  if ((keep || archive !== undefined) && folderOf(output) === undefined)
    throw new UsageError(
      '--archive and --keep need a folder as the output. Give one with -o, and the bucket with --archive.',
    );
  if (archive !== undefined && /^(?!s3:)[a-z][a-z\d+.-]*:\/\//i.test(archive))
    throw new UsageError('The archive is a URL of an unknown kind. Give a folder, or s3://bucket/prefix.');
  const place = archive === undefined ? undefined : parseOutput(archive, s3Endpoint);
  if (place?.root === output.root)
    throw new UsageError('The archive is the output. Choose another --archive.');
  return { archive: place, keep, mayExpire: keepWithoutArchive };
}

import { basename, dirname, join, resolve } from 'node:path';
import { UsageError } from '#support';
import { FolderSink } from './folder-sink.js';
import type { Output, Sink } from './sink.js';

const isS3 = (text: string): boolean => text.startsWith('s3://');

/** Reads what a user gave as `--output`. */
export function parseOutput(text: string, s3Endpoint?: string): Output {
  if (isS3(text)) return { root: text.replace(/(?<=[^/])\/+$/, ''), s3Endpoint };
  if (/^[a-z][a-z\d+.-]*:\/\//i.test(text)) {
    throw new UsageError('The output is a URL of an unknown kind. Give a folder, or s3://bucket/prefix.');
  }
  return { root: resolve(text) };
}

/** Touches no storage. `name` must have passed `sessionNameSchema`. */
export function openSink(output: Output, name: string): Promise<Sink> {
  return Promise.resolve(new FolderSink(join(output.root, name)));
}

/** The sink of the session at `location`: its folder, or s3://bucket/prefix/name. */
export function openSinkAt(location: string, s3Endpoint?: string): Promise<Sink> {
  const { root } = parseOutput(location);
  return openSink({ root: dirname(root), s3Endpoint }, basename(root));
}

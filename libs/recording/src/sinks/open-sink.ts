import { join, resolve } from 'node:path';
import { UsageError } from '#support';
import { FolderSink } from './folder-sink.js';
import { chooseS3Endpoint, isS3, splitS3Address } from './s3-address.js';
import type { Output, Sink } from './sink.js';

/** Reads what a user gave as `--output`. The result holds no secret, so it may be shown and stored. */
export function parseOutput(text: string, s3Endpoint?: string): Output {
  if (isS3(text)) {
    return { root: `s3://${splitS3Address(text).join('/')}`, s3Endpoint: chooseS3Endpoint(s3Endpoint) };
  }
  if (/^[a-z][a-z\d+.-]*:\/\//i.test(text)) {
    throw new UsageError('The output is a URL of an unknown kind. Give a folder, or s3://bucket/prefix.');
  }
  return { root: resolve(text) };
}

/** The AWS SDK is slow to load, so only those who use it wait for it. */
async function openS3Sink(location: string, endpoint: string | undefined): Promise<Sink> {
  const { S3Sink } = await import('./s3-sink.js');
  return new S3Sink(location, endpoint);
}

/** Touches no storage. `name` must have passed `sessionNameSchema`. */
export async function openSink({ root, s3Endpoint }: Output, name: string): Promise<Sink> {
  return isS3(root) ? openS3Sink(`${root}/${name}`, s3Endpoint) : new FolderSink(join(root, name));
}

/** The sink of the session at `location`: its folder, or s3://bucket/prefix/name. */
export async function openSinkAt(location: string, givenEndpoint?: string): Promise<Sink> {
  const { root, s3Endpoint } = parseOutput(location, givenEndpoint);
  return isS3(root) ? openS3Sink(root, s3Endpoint) : new FolderSink(root);
}

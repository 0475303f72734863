import { UsageError } from '#support';

// Neither an address nor an endpoint is ever quoted in an error, because it may hold a secret.
const KEYS_BELONG = 'Keys belong in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.';

export const isS3 = (text: string): boolean => /^s3:\/\//i.test(text);

/** The bucket, then each part of the prefix. */
export function splitS3Address(address: string): [bucket: string, ...prefix: string[]] {
  const [bucket = '', ...prefix] = address.slice('s3://'.length).split('/');
  // Proxies and some servers resolve dots in a path, which would lead out of the prefix.
  if (/^\w[\w.-]{2,254}$/.test(bucket) && !prefix.some((part) => part === '.' || part === '..')) {
    return [bucket, ...prefix.filter(Boolean)];
  }
  throw new UsageError(`Write an S3 address like s3://bucket/prefix, without "." or "..". ${KEYS_BELONG}`);
}

/** The server that the user or the environment names, in a form that is safe to show and to store. */
export function chooseS3Endpoint(given: string | undefined): string | undefined {
  const text = given || process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL;
  if (!text) return undefined;
  if (/^https?:\/\/[^@?#]+$/i.test(text) && URL.canParse(text)) return new URL(text).href.replace(/\/+$/, '');
  throw new UsageError(
    'Write the S3 endpoint (--s3-endpoint or AWS_ENDPOINT_URL) like https://host:9000, ' +
      `with no login and no query. ${KEYS_BELONG}`,
  );
}

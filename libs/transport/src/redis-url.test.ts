import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { UsageError } from '#support';
import { parseRedisUrl } from '#transport';

const at = (host, port) => ({ host, port });
const READABLE = encodeURI(fileURLToPath(import.meta.url));

test.each([
  ['redis://rig', { topology: 'single', endpoints: [at('rig', 6379)], db: 0, tls: undefined }],
  ['REDIS://[::1]:7000/5', { endpoints: [at('::1', 7000)], db: 5, label: '[::1]:7000' }],
  ['redis://:p@ss/w?rd:@rig?db=2', { username: undefined, password: 'p@ss/w?rd:', db: 2, label: 'rig' }],
  ['rediss://me:pw@rig', { username: 'me', password: 'pw', tls: { servername: 'rig' } }],
  ['rediss://10.0.0.1', { tls: { servername: undefined } }],
  [`rediss://rig?servername=other&ca=${READABLE}`, { tls: { servername: 'other', ca: expect.any(Buffer) } }],
  ['unix://me:pw@/run/a%20b.sock?db=1', { endpoints: [{ path: '/run/a b.sock' }], password: 'pw', db: 1 }],
  ['/run/redis.sock', { endpoints: [{ path: '/run/redis.sock' }] }],
  ['redis+cluster://a,b:7001', { topology: 'cluster', endpoints: [at('a', 6379), at('b', 7001)] }],
  [
    'redis+sentinel://a,b/main/4?sentinelUsername=watch&sentinelPassword=x+y@z',
    {
      endpoints: [at('a', 26_379), at('b', 26_379)],
      master: 'main',
      db: 4,
      password: undefined,
      sentinelUsername: 'watch',
      sentinelPassword: 'x+y@z',
      label: 'a,b',
    },
  ],
])('reads %s', (url, target) => {
  expect(parseRedisUrl(url)).toMatchObject(target);
});

test.each([
  ['http://:hunter2@rig', /scheme/],
  ['redis://:hunter2@', /host and port/],
  ['redis://:hunter2@rig:65536', /host and port/],
  ['redis://:hunter2%@rig', /%25/],
  ['redis://:hunter2@rig/one', /must be a number/],
  ['redis://rig?password=hunter2', /parameters/],
  ['redis://rig?password=x@hunter2', /parameters/],
  ['redis://:hunter2@a,b', /several hosts/],
  ['redis://:hunter2@rig?ca=ca.pem', /need rediss/],
  ['rediss://:hunter2@rig?ca=/absent.pem', /ca file cannot be read/],
  ['redis+sentinel://:hunter2@a', /master's name/],
  ['redis+cluster://:hunter2@a/1', /only the database 0/],
])('refuses %s, without quoting it', (url, cause) => {
  expect(() => parseRedisUrl(url)).toThrow(cause);
  expect(() => parseRedisUrl(url)).not.toThrow(/hunter2/);
});

test('any escaped login comes back as it was, and stays out of the label', () => {
  const text = fc
    .string({
      unit: fc.oneof(fc.constantFrom(...'@:/?#%&=+, '), fc.string({ unit: 'grapheme', maxLength: 1 })),
    })
    .filter(Boolean);
  const port = fc.integer({ min: 1, max: 65_535 });
  fc.assert(
    fc.property(text, text, text, port, fc.nat(15), (username, password, sentinelPassword, port, db) => {
      const [user, secret, other] = [username, password, sentinelPassword].map(encodeURIComponent);
      const url = `redis+sentinel://${user}:${secret}@rig:${port}/main/${db}?sentinelPassword=${other}`;
      expect(parseRedisUrl(url)).toMatchObject({
        username,
        password,
        sentinelPassword,
        db,
        label: `rig:${port}`,
      });
    }),
  );
});

test('any text gives a usable target or a UsageError', () => {
  const scheme = fc.constantFrom(
    'redis://',
    'rediss://',
    'redis+cluster://',
    'redis+sentinel://',
    'unix:',
    '',
  );
  const piece = fc.constantFrom(...'@:/?%,&[]\n0', 'rig', '6379', '::1', 'db=', 'servername=', '%40');
  fc.assert(
    fc.property(scheme, fc.string({ unit: piece }), (start, rest) => {
      let target;
      try {
        target = parseRedisUrl(start + rest);
      } catch (error) {
        return error instanceof UsageError;
      }
      const isUsable = ({ path, host, port }) => path?.startsWith('/') ?? (host && port > 0 && port < 65_536);
      return Number.isInteger(target.db) && target.endpoints.every(isUsable);
    }),
    { numRuns: 3000 },
  );
});

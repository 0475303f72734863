import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { messageOf, UsageError } from '#support';

export type Endpoint = { host: string; port: number } | { path: string };

/** All that a Redis URL says. */
export interface RedisTarget {
  topology: 'single' | 'sentinel' | 'cluster';
  /** The server, the sentinels, or some nodes of the cluster. */
  endpoints: [Endpoint, ...Endpoint[]];
  /** The name that the sentinels know the master by. */
  master?: string;
  sentinelUsername?: string;
  sentinelPassword?: string;
  username?: string;
  password?: string;
  db: number;
  tls?: ConnectionOptions;
  /** Safe to show: it holds no credential. */
  label: string;
}

const URL_PARTS = /^(rediss?)(?:\+(sentinel|cluster))?:\/\/(?:(.*)@)?([^/?@]*)(?:\/([^?]*))?(?:\?(.*))?$/is;
const SOCKET_PARTS = /^(?:unix:\/\/(?:([^/]*)@)?|unix:)?(\/[^?]*)(?:\?(.*))?$/is;
const HOST_AND_PORT = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;
const TLS_FILES = ['ca', 'cert', 'key'] as const;
const PARAMETERS = [...TLS_FILES, 'servername', 'db', 'sentinelUsername', 'sentinelPassword'];
/** An "@" in here belongs to a parameter, and does not end the login. */
const QUERY = /\?\w+=.*/s;

// The text itself is never quoted, because it may hold a password.
function refuse(cause: string): never {
  throw new UsageError(
    `Unusable Redis URL: ${cause}. Write it like redis://user:password@host:6379/0, rediss://host, ` +
      'unix:///path/redis.sock, redis+sentinel://host1,host2/master or redis+cluster://host1,host2.',
  );
}

function decode(text: string | undefined): string | undefined {
  try {
    return text ? decodeURIComponent(text) : undefined;
  } catch {
    return refuse('a "%" must be written as %25');
  }
}

function parseEndpoint(text: string, defaultPort: number): { host: string; port: number } {
  const [, ipv6, name, port = defaultPort] = HOST_AND_PORT.exec(text) ?? [];
  const host = ipv6 ?? name;
  if (!host || Number(port) < 1 || Number(port) > 65_535) refuse('it names no valid host and port');
  return { host, port: Number(port) };
}

function parseQuery(text: string | undefined): URLSearchParams {
  // Only forms write a space as "+". In a password or a path it stands for itself.
  const query = new URLSearchParams(text?.replaceAll('+', '%2B'));
  if ([...query.keys()].some((name) => !PARAMETERS.includes(name))) {
    refuse(`its parameters can only be ${PARAMETERS.join(', ')}`);
  }
  return query;
}

function parseLogin(text = ''): Pick<RedisTarget, 'username' | 'password'> {
  const [username, ...password] = text.split(':');
  return { username: decode(username), password: decode(password.join(':')) };
}

function parseDatabase(text: string | null | undefined): number {
  if (text && !/^\d{1,5}$/.test(text)) refuse('the database must be a number');
  return Number(text ?? 0);
}

function parseTls(query: URLSearchParams, onlyHost: string | undefined): ConnectionOptions {
  // Hosted services pick their certificate by this name, which Node.js does not send by itself.
  const usualName = onlyHost && !isIP(onlyHost) ? onlyHost : undefined;
  const tls: ConnectionOptions = { servername: query.get('servername') ?? usualName };
  for (const name of TLS_FILES) {
    const path = query.get(name);
    try {
      if (path !== null) tls[name] = readFileSync(path);
    } catch (error) {
      throw new UsageError(`The Redis URL's ${name} file cannot be read: ${messageOf(error)}.`);
    }
  }
  return tls;
}

export function parseRedisUrl(url: string): RedisTarget {
  const [, socketLogin, socketPath, socketQuery] = SOCKET_PARTS.exec(url) ?? [];
  if (socketPath) {
    const path = decode(socketPath) ?? '';
    const db = parseDatabase(parseQuery(socketQuery).get('db'));
    return { topology: 'single', endpoints: [{ path }], ...parseLogin(socketLogin), db, label: path };
  }
  const escaped = url.replace(QUERY, (query) => query.replaceAll('@', '%40'));
  const [, scheme, kind = 'single', login, hosts = '', path = '', queryText] = URL_PARTS.exec(escaped) ?? [];
  if (!scheme) refuse('its scheme is unknown');
  const topology = kind.toLowerCase() as RedisTarget['topology'];
  const query = parseQuery(queryText);
  const secure = scheme.toLowerCase() === 'rediss';
  if (!secure && TLS_FILES.some((name) => query.has(name))) refuse('certificates need rediss://');

  const defaultPort = topology === 'sentinel' ? 26_379 : 6379;
  const [first = '', ...others] = hosts.split(',');
  if (topology === 'single' && others.length > 0) refuse('several hosts need +sentinel or +cluster');
  const segments = path.split('/').filter(Boolean);
  const master = topology === 'sentinel' ? decode(segments.shift()) : undefined;
  if (topology === 'sentinel' && !master) refuse("the master's name is missing");
  const db = parseDatabase(segments.join('/') || query.get('db'));
  if (topology === 'cluster' && db !== 0) refuse('a cluster has only the database 0');
  const endpoint = parseEndpoint(first, defaultPort);
  return {
    topology,
    endpoints: [endpoint, ...others.map((text) => parseEndpoint(text, defaultPort))],
    master,
    sentinelUsername: query.get('sentinelUsername') ?? undefined,
    sentinelPassword: query.get('sentinelPassword') ?? undefined,
    ...parseLogin(login),
    db,
    tls: secure ? parseTls(query, topology === 'single' ? endpoint.host : undefined) : undefined,
    label: hosts,
  };
}

import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import supertest from 'supertest';
import { afterAll, expect } from 'vitest';
import { workspace } from '../../support/cli.js';

/** Config for a simulator that is cheap, and whose ring forgives a long hiccup. */
export const SMALL = { size: '64x48', pixelFormat: 'Mono8', driverOptions: { ring: 100_000 } };

/** A workspace whose processes serve all the tests of a file. */
export function sharedWorkspace() {
  const hooks = [];
  afterAll(async () => {
    for (const hook of hooks.reverse()) await hook();
  });
  return workspace({}, (hook) => hooks.push(hook));
}

/** Runs the real `framewell serve` on a free port of loopback, with one processor unless `config` differs. */
export async function serve(space, config = {}) {
  writeFileSync(join(space.dir, 'rig.json'), JSON.stringify({ port: 0, processors: 1, ...config }));
  const running = space.start(['serve', '--config', 'rig.json', '--json']);
  await Promise.race([once(running.child.stdout, 'data'), running.exited]);
  expect(running.stdout, running.stderr).not.toBe('');
  const { url } = JSON.parse(running.stdout);
  const headers = config.token ? { Authorization: `Bearer ${config.token}` } : {};
  const get = (path) => supertest(url).get(path).set(headers);
  const post = (path, body) => supertest(url).post(path).set(headers).send(body);
  const read = async (path) => (await get(path).expect(200)).body;
  return {
    url,
    running,
    get,
    post,
    patch: (path, body) => supertest(url).patch(path).set(headers).send(body),
    read,
    /** Sends no token. */
    stranger: supertest(url),
    status: () => read('/v1/status'),
    /** The verdict, with all its words in `words`. */
    async verdict() {
      const { verdict } = await read('/v1/status');
      return { ...verdict, words: [verdict.headline, ...verdict.details].join(' ') };
    },
    /** The value of one series, such as `alerts{level="warning"}`. */
    async metric(series) {
      const lines = (await get('/metrics').expect(200)).text.split('\n');
      const value = lines.find((line) => line.startsWith(`framewell_${series} `))?.split(' ')[1];
      return value && Number(value.replace('Inf', 'Infinity'));
    },
    session: (id) => read(`/v1/sessions/${id}`),
    start: async (body) => (await post('/v1/sessions', body).expect(201)).body,
    record: async (body) => (await post('/v1/sessions?wait=100', body).expect(201)).body,
    finish: async (id) => (await post(`/v1/sessions/${id}/stop?wait=100`).expect(200)).body,
    /** Opens the event stream. `events` fills as they come. */
    async listen() {
      const closed = new AbortController();
      const response = await fetch(`${url}/v1/events`, { headers, signal: closed.signal });
      const events = [];
      const collect = async () => {
        let text = '';
        for await (const piece of response.body.pipeThrough(new TextDecoderStream())) {
          const blocks = (text + piece).split('\n\n');
          text = blocks.pop();
          for (const block of blocks) {
            const [, type, data] = /^event: (.*)\ndata: (.*)$/m.exec(block);
            events.push({ type, data: JSON.parse(data) });
          }
        }
      };
      return { response, events, ended: Promise.allSettled([collect()]), close: () => closed.abort() };
    },
  };
}

export async function expectProblem(request, status, detail) {
  const response = await request;
  expect(response.body).toEqual({
    type: 'about:blank',
    title: expect.any(String),
    status,
    detail: expect.stringMatching(detail),
  });
  expect([response.status, response.type]).toEqual([status, 'application/problem+json']);
  return response;
}

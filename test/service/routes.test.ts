import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT } from '../support/cli.js';
import { expectExactSession, readLedger, readSession } from '../support/sessions.js';
import { expectProblem, serve, sharedWorkspace, SMALL } from './support/server.js';

const [PLAIN, FAST, LOSSY, MISSING, SCRIPTED, PIPE] = [0, 1, 2, 3, 4, 5];
const TIMESTAMP = '1700000000123456789';
const space = sharedWorkspace();
let server;

beforeAll(async () => {
  execFileSync('mkfifo', [join(space.dir, 'pipe.raw')]);
  server = await serve(space, {
    stepModules: [join(ROOT, 'test/service/support/slow-step.js')],
    channels: [
      { channel: PLAIN, name: 'top', ...SMALL },
      { channel: FAST, ...SMALL, fps: 1000 },
      { channel: LOSSY, ...SMALL, fps: 200, driverOptions: { ...SMALL.driverOptions, incompleteEvery: 5 } },
      { channel: MISSING, source: 'missing.raw' },
      {
        channel: SCRIPTED,
        source: `driver:${join(ROOT, 'test/support/scripted-driver.js')}`,
        driverOptions: { ids: '1', timestamps: TIMESTAMP },
      },
      { channel: PIPE, source: 'pipe.raw', size: '8x8', pixelFormat: 'Mono8' },
    ],
  });
});

const start = (body) => server.post('/v1/sessions', body);
const countOf = (id, name) => async () => (await server.session(id)).counts[name];

describe('sessions', () => {
  test('one runs to its end, and REST shows what session.json holds', async () => {
    const metadata = { sample: 'A<7>', stage: { x: 1.5 } };
    const { body, headers } = await start({ name: 'µ run', frames: 10, metadata }).expect(201);
    expect(body).toMatchObject({ state: 'recording', channel: PLAIN });
    const ended = await server.read(`${headers.location}?wait=100`);
    expect(ended).toMatchObject({ state: 'completed', metadata, counts: { saved: 10 } });
    expect(ended).toEqual(expectExactSession(space.session('µ run')).session);
    await expectProblem(start({ name: 'µ run' }), 409, /exists already/);
  });

  test('a busy channel is refused, a wait runs out, and a stop can be repeated', async () => {
    const { id, name } = await server.start();
    await expectProblem(start({}), 409, /Channel 0 is busy/);
    await expectProblem(server.post(`/v1/sessions/${id}/trigger`), 409, /is recording/);
    expect(await server.read(`/v1/sessions/${id}?wait=0.05`)).toMatchObject({ state: 'recording' });
    await expect.poll(countOf(id, 'saved')).toBeGreaterThan(0);
    const ended = await server.finish(id);
    expect(await server.finish(id)).toEqual(ended);
    expectExactSession(space.session(name));
    await expectProblem(server.post(`/v1/sessions/${id}/trigger`), 409, /is completed/);
  });

  test.each([
    [{ frames: 0 }, 400, /^frames:/],
    [{ frames: '5' }, 400, /^frames:/],
    [{ durationSeconds: -1 }, 400, /^durationSeconds:/],
    [{ format: 'gif' }, 400, /^format:/],
    [{ channel: 9 }, 400, /no channel 9/],
    [{ channel: MISSING }, 400, /missing.raw does not exist/],
    [{ source: 'other.raw' }, 400, /"source"/],
    [{ name: '../out' }, 400, /^name:/],
    [{ name: 'a/b' }, 400, /^name:/],
    [{ name: 'a\nb' }, 400, /^name:/],
    [{ name: 'n'.repeat(201) }, 400, /^name:.*200/],
    [{ metadata: { a: 'x'.repeat(17_000) } }, 400, /^metadata:.*16384/],
    [{ metadata: { a: 'x'.repeat(70_000) } }, 413, /65536 bytes/],
    [{ preTriggerFrames: 1e6 }, 400, /needs a pool of .* \(5.1 GB\)/],
    [{ frames: 1e15 }, 507, /disk has .* free/],
    ['{"frames":', 400, /not a JSON object/],
    ['[]', 400, /expected object/],
  ])('bad start %# is refused, and leaves nothing', async (body, status, detail) => {
    const { total } = await server.read('/v1/sessions');
    await expectProblem(start(body), status, detail);
    expect(await server.read('/v1/sessions')).toMatchObject({ total });
    expect(existsSync(join(space.dir, 'out'))).toBe(false);
  });

  test('metadata keeps the keys that JavaScript treats specially', async () => {
    const metadata = '{"__proto__":{"a":1},"constructor":"Lotus","car":{"constructor":2,"__proto__":3}}';
    const session = await server.record(`{"frames":1,"metadata":${metadata}}`);
    expect(JSON.stringify(session.metadata)).toBe(metadata);
    const stored = JSON.parse(readFileSync(join(session.location, 'session.json'), 'utf8'));
    expect(JSON.stringify(stored.metadata)).toBe(metadata);
  });

  test('a body counts whatever its Content-Type, as curl -d sends it', async () => {
    expect(await server.record('{"frames":2}')).toMatchObject({ counts: { saved: 2 } });
  });

  test('retries with one Idempotency-Key start one session', async () => {
    const retry = (body, key = 'once') => start(body).set('Idempotency-Key', key);
    const body = { frames: 3, metadata: { a: 1, b: 2 } };
    await expectProblem(retry({ channel: 9 }), 400, /no channel/);
    const answers = await Promise.all([1, 2, 3].map(() => retry(body).expect(201)));
    const { id } = answers[0].body;
    expect(answers.map((answer) => answer.body.id)).toEqual([id, id, id]);
    expect(answers.filter(({ headers }) => headers['idempotent-replayed'])).toHaveLength(2);
    await server.read(`/v1/sessions/${id}?wait=100`);
    expect((await retry({ metadata: { b: 2, a: 1 }, frames: 3 })).body).toMatchObject({
      id,
      state: 'completed',
    });
    await expectProblem(retry({ frames: 4 }), 422, /another body/);
    await expectProblem(retry(body, 'k'.repeat(256)), 400, /^Idempotency-Key/);
  });

  test('the list is paged and filtered, newest first', async () => {
    for (const name of ['older', 'newer']) await server.record({ name, channel: FAST, frames: 1 });
    const names = async (query) =>
      (await server.read(`/v1/sessions?${query}`)).sessions.map(({ name }) => name);
    expect(await names('limit=2')).toEqual(['newer', 'older']);
    expect(await names('limit=1&offset=1&state=completed')).toEqual(['older']);
    expect(await names(`channel=${MISSING}`)).toEqual([]);
    expect(await names('state=armed')).toEqual([]);
    await expectProblem(server.get('/v1/sessions?limit=201'), 400, /^limit:/);
  });

  test('a trigger saves the last frames and the next, with no gap', async () => {
    const { id, state } = await server.start({
      name: 'flash',
      channel: FAST,
      preTriggerFrames: 20,
      frames: 30,
    });
    expect(state).toBe('armed');
    // Each new preview is a later frame, which shows that the ring has filled.
    const seen = new Set();
    const previews = async () =>
      seen.add((await server.get(`/v1/channels/${FAST}/preview`)).body.toString('hex')).size;
    await expect.poll(previews).toBeGreaterThan(3);
    expect(await server.session(id)).toMatchObject({ state: 'armed', counts: { offered: 0 } });

    const { body } = await server.post(`/v1/sessions/${id}/trigger?wait=100`).expect(200);
    expect(body).toMatchObject({
      state: 'completed',
      trigger: { index: 20 },
      counts: { saved: 50, dropped: 0 },
    });
    const { ledger } = expectExactSession(space.session('flash'));
    const first = Number(ledger[0].deviceFrameId);
    expect(ledger.map((line) => line.deviceFrameId - first)).toEqual([...Array(50).keys()]);
    expect(ledger.filter((line) => line.trigger).map((line) => line.index)).toEqual([20]);
  });

  test("one channel's backlog does not starve another", async () => {
    const hog = await server.start({ channel: FAST, steps: [{ type: 'custom', name: 'slow' }] });
    await expect.poll(countOf(hog.id, 'pending')).toBeGreaterThan(1500);
    await expect
      .poll(async () => (await server.read('/v1/status')).verdict)
      .toMatchObject({
        level: 'warning',
        bottleneck: 'processors',
        details: expect.arrayContaining([
          expect.stringMatching(/bottleneck is the processors/),
          expect.stringMatching(/are full in/),
          expect.stringMatching(/needs \d+ processors, and has 1/),
        ]),
      });

    const { counts } = (await server.post(`/v1/sessions/${hog.id}/stop`)).body;
    expect(await server.record({ frames: 3 })).toMatchObject({ counts: { saved: 3 } });
    expect(await countOf(hog.id, 'saved')()).toBeLessThan(counts.offered - 100);
    writeFileSync(join(space.dir, 'hurry'), '');
    expect(await server.finish(hog.id)).toMatchObject({ counts: { saved: counts.offered } });
  });

  test.each(['', '/frames', '/frames/0', '/frames/0/preview', '/timeline', '/stop', '/trigger'])(
    'an unknown session has no "%s"',
    (rest) => {
      const send = /stop|trigger/.test(rest) ? server.post : server.get;
      return expectProblem(send(`/v1/sessions/nobody${rest}`), 404, /no session with this id/);
    },
  );
});

describe('frames', () => {
  test('files, ledger lines and the timeline are those on disk', async () => {
    const { id, location } = await server.record({ channel: LOSSY, frames: 10 });
    const get = (rest) => server.get(`/v1/sessions/${id}/${rest}`);
    const file = await get('frames/3').expect(200).expect('Content-Type', 'image/png');
    expect(file.body).toEqual(readFileSync(join(location, 'frames/000000003.png')));
    expect((await get('frames?from=3&limit=4')).body).toEqual({
      frames: readLedger(location).slice(3, 7),
      total: 10,
    });
    expect((await get('frames?from=10')).body.frames).toEqual([]);
    expect((await get('timeline')).body.dropped).toEqual([0, 0, 0, 0, 1, 0, 0, 0, 0, 1]);
    expect((await server.read('/v1/status')).verdict.details[0]).toMatch(/session .* dropped 2 frames/);

    await expectProblem(get('frames/4'), 404, /was dropped \(incomplete\)/);
    await expectProblem(get('frames/10/preview'), 404, /has 10 frames/);
    for (const index of ['-1', '1.5', '..%2Fsession.json'])
      await expectProblem(get(`frames/${index}`), 400, /^index:/);
    await expectProblem(get('frames?limit=1001'), 400, /^limit:/);
    rmSync(join(location, 'frames/000000003.png'));
    await expectProblem(get('frames/3'), 404, /file is missing/);
  });

  test('a raw frame has a preview, and a 64-bit timestamp keeps its digits', async () => {
    const { id } = await server.record({ channel: SCRIPTED, format: 'bin' });
    expect((await server.get(`/v1/sessions/${id}/frames`)).text).toContain(
      `"deviceTimestamp":"${TIMESTAMP}"`,
    );
    const { body } = await server.get(`/v1/sessions/${id}/frames/0/preview`).expect(200);
    expect(await sharp(body).metadata()).toMatchObject({ format: 'jpeg', width: 8, height: 8 });
  });

  test("a deleted session never shows the frames of its name's next owner", async () => {
    const { id, location } = await server.record({ name: 'again', frames: 1 });
    rmSync(location, { recursive: true });
    await server.record({ name: 'again', frames: 1 });
    expect(readSession(location).id).not.toBe(id);
    await expectProblem(server.get(`/v1/sessions/${id}/frames/0`), 404, /moved or deleted/);
  });
});

describe('monitoring', () => {
  test('channels show their geometry or their error, and processors their threads', async () => {
    const { channels } = await server.read('/v1/channels');
    expect(channels[PLAIN]).toMatchObject({ name: 'top', state: 'idle', frame: { width: 64 }, live: true });
    expect(channels[MISSING]).toMatchObject({
      state: 'error',
      error: expect.stringMatching(/does not exist/),
    });
    expect(await server.read('/v1/processors')).toMatchObject({ processors: [{ threads: 1 }] });
  });

  test('viewers share a preview, which comes with its histogram', async () => {
    const look = () => Promise.all(Array.from({ length: 20 }, () => server.get('/v1/channels/0/preview')));
    // 204 says that the picture is not ready yet, as when a busy machine is slow to open the source.
    let answers;
    await expect.poll(async () => (answers = await look()).every(({ status }) => status === 200)).toBe(true);
    expect(new Set(answers.map(({ body }) => body.toString('hex'))).size).toBeLessThan(10);
    const [{ body, headers }] = answers;
    expect(await sharp(body).metadata()).toMatchObject({ format: 'jpeg', width: 64, height: 48 });
    expect(headers['framewell-histogram'].split(',').reduce((sum, count) => sum + Number(count), 0)).toBe(
      64 * 48,
    );
    await expectProblem(server.get(`/v1/channels/${MISSING}/preview`), 503, /does not exist/);
    await expectProblem(server.get('/v1/channels/9/preview'), 404, /no channel 9/);
  });

  test('an idle pipe is left alone, so that a recording gets all its frames', async () => {
    await server.get(`/v1/channels/${PIPE}/preview`).expect(204);
    expect((await server.read('/v1/channels')).channels[PIPE]).toEqual({
      id: PIPE,
      source: 'pipe.raw',
      state: 'idle',
    });
  });

  test('events tell of a start, of progress and of the end', async () => {
    const { response, events, close } = await server.listen();
    expect(response.headers.get('content-type')).toBe('text/event-stream');
    const { id } = await server.start();
    await expect.poll(() => events.at(-1).data.sessions?.[0]?.counts.saved).toBeGreaterThan(0);
    await server.finish(id);
    const states = () => events.filter(({ type }) => type === 'session').map(({ data }) => data.state);
    await expect.poll(states).toEqual(['recording', 'completed']);
    close();
  });

  test('event streams are limited, and a closed one frees its place', async () => {
    const streams = [];
    const statusOfNext = async () => streams[streams.push(await server.listen()) - 1].response.status;
    for (let count = 0; count < 32; count++) await expect.poll(statusOfNext).toBe(200);
    await expectProblem(server.get('/v1/events'), 429, /32 event streams/);
    streams[0].close();
    await expect.poll(statusOfNext).toBe(200);
    for (const { close } of streams) close();
  });

  test('promtool accepts the metrics, which agree with the sessions', async () => {
    await server.record({ channel: LOSSY, frames: 5 });
    await server.get('/metrics');
    const { text } = await server.get('/metrics').expect('Content-Type', /^text\/plain/);
    execFileSync('promtool', ['check', 'metrics'], { input: text });
    const { sessions } = await server.read(`/v1/sessions?channel=${LOSSY}`);
    const sum = (name) => sessions.reduce((total, { counts }) => total + counts[name], 0);
    expect(text.split('\n')).toEqual(
      expect.arrayContaining([
        `framewell_frames_saved_total{channel="2"} ${sum('saved')}`,
        `framewell_frames_dropped_total{channel="2",reason="incomplete"} ${sum('dropped')}`,
        'framewell_backlog_frames 0',
        'framewell_processors 1',
        expect.stringMatching(/^framewell_stage_seconds_count{channel="2",stage="encode"} [1-9]/),
      ]),
    );
  });

  test('Bull Board shows finished jobs, and changes nothing', async () => {
    await server.record({ frames: 1 });
    const queue = async () => (await server.read('/queues/api/queues')).queues[0];
    await expect.poll(async () => (await queue()).counts.completed).toBeGreaterThan(0);
    const { name } = await queue();
    for (const action of ['pause', 'empty', 'obliterate'])
      await expectProblem(server.stranger.put(`/queues/api/queues/${name}/${action}`), 405, /read-only/);
    expect(await queue()).toMatchObject({ readOnlyMode: true, isPaused: false });
  });

  test('the OpenAPI document comes from the schemas that validate', async () => {
    await server.get('/docs').expect(200).expect('Content-Type', /html/);
    const { paths } = await server.read('/openapi.json');
    const { requestBody, responses } = paths['/v1/sessions'].post;
    expect(requestBody.content['application/json'].schema.properties.frames).toMatchObject({ minimum: 1 });
    expect(responses[201].content['application/json'].schema.required).toContain('counts');
    expect(Object.keys(responses)).toEqual(['201', '400', '409', '413', '422', '507']);
  });
});

describe('without a token', () => {
  test.each([
    ['Host', 'rig.example'],
    ['Host', 'localhost.example:7600'],
    ['Origin', 'http://rig.example'],
    ['Origin', 'http://127.0.0.1:1'],
    ['Origin', 'null'],
    ['Sec-Fetch-Site', 'cross-site'],
  ])('%s: %s is refused', async (header, value) => {
    await expectProblem(start({ name: 'foreign' }).set(header, value), 403, /Host|Origin/);
    for (const path of ['/', '/v1/status', '/queues', '/metrics'])
      await server.get(path).set(header, value).expect(403);
    expect(existsSync(space.session('foreign'))).toBe(false);
  });

  test('its own pages, and links to them, are let in', async () => {
    await server.get('/v1/status').set('Origin', server.url).expect(200);
    await server.get('/v1/status').set('Host', 'localhost:7600').expect(200);
    await server.get('/').set({ 'Sec-Fetch-Site': 'cross-site', 'Sec-Fetch-Dest': 'document' }).expect(200);
    await expectProblem(server.get('/v2'), 404, /no GET \/v2/);
  });
});

import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { SMALL_SIM, workspace } from '../support/cli.js';
import { startEngine } from '../support/engine.js';

const SECRET = 'T0PSECRET';

/** Answers with `status`, and without one not at all. */
async function startReceiver(status) {
  const receiver = { status, tries: [], notices: [] };
  const server = createServer(async (request, response) => {
    const notice = await json(request);
    receiver.tries.push(request);
    if (receiver.status === 204) receiver.notices.push(notice);
    if (receiver.status) response.writeHead(receiver.status, { Location: '/elsewhere' }).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const address = `127.0.0.1:${server.address().port}`;
  return Object.assign(receiver, { server, address, url: `http://me:${SECRET}@${address}/hook/${SECRET}` });
}

test('each alert is sent when it starts and when it clears, also after the receiver has failed', async () => {
  const receiver = await startReceiver(307);
  const config = {
    notify: receiver.url,
    processors: 0,
    driverOptions: { ring: 100_000, incompleteEvery: 5 },
  };
  const engine = await startEngine(config, { http: true });
  const alerts = async () => (await engine.http.get('/v1/status')).body.alerts;
  const told = (cause) => receiver.notices.filter((notice) => notice.cause === cause);
  await engine.says(/Alerts do not reach the receiver: the status was 307/);
  receiver.status = 204;
  await expect.poll(() => told('fleet')).toHaveLength(1);
  await engine.addProcessor();
  const { record } = await engine.record({ frames: 5 });
  const drops = (await alerts()).find(({ cause }) => cause === 'drops');
  await engine.http.post(`/v1/alerts/${drops.id}/dismiss`).expect(200);
  await expect.poll(alerts).toEqual([]);
  await engine.close();

  expect(told('fleet').slice(0, 2)).toMatchObject([
    { event: 'raised', level: 'warning', text: expect.stringMatching(/Warning: No processor is running/) },
    { event: 'cleared', ending: 'mended' },
  ]);
  expect(told('drops')).toMatchObject([
    {
      ...drops,
      event: 'raised',
      session: record.id,
      text: expect.stringMatching(/Critical: .* dropped 1 frame/),
    },
    { id: drops.id, event: 'cleared', ending: 'dismissed' },
  ]);
  expect(told('notify')).toEqual([]);
  for (const request of receiver.tries) {
    expect([request.method, request.url]).toEqual(['POST', `/hook/${SECRET}`]);
    expect(request.headers).toMatchObject({
      'content-type': 'application/json',
      authorization: `Basic ${btoa(`me:${SECRET}`)}`,
    });
  }
});

test.each([
  ['is gone', 'me', /ECONNREFUSED\. /],
  ['has a URL that no request takes', '100%', /stray % in the login/],
])('a receiver that %s is named by no more than the cause', async (_, user, cause) => {
  const receiver = await startReceiver();
  receiver.server.close();
  const engine = await startEngine(
    { notify: receiver.url.replace('me', user), processors: 0 },
    { http: true },
  );
  await engine.says(cause);
  const shown = engine.said + (await engine.http.get('/v1/status')).text;
  for (const secret of [SECRET, receiver.address]) expect(shown).not.toContain(secret);
});

test('record tells of its failure, a receiver that hangs does not keep it, and the address shows nowhere', async () => {
  const [receiver, space] = [await startReceiver(), workspace()];
  const args = ['record', ...SMALL_SIM, '--processors', 1, '--log-level', 'debug'];
  const { status, stdout, stderr } = await space.run([...args, '--driver-option', 'failAfter=3'], {
    FRAMEWELL_NOTIFY: receiver.url,
  });
  expect(status).toBe(1);
  expect(receiver.tries).not.toEqual([]);
  expect(stderr).toMatch(/notifications? did not reach the receiver/);
  const files = readdirSync(space.dir, { recursive: true }).filter((path) => /\.jsonl?$/.test(path));
  expect(files).not.toEqual([]);
  const refused = await space.run([...args, '--notify', `ftp://127.0.0.1/${SECRET}`]);
  expect(refused).toMatchObject({ status: 2, stderr: expect.stringMatching(/http or https/) });
  const texts = [
    stdout,
    stderr,
    refused.stderr,
    ...files.map((path) => readFileSync(join(space.dir, path), 'utf8')),
  ];
  expect(texts.filter((text) => text.includes(SECRET) || text.includes(receiver.address))).toEqual([]);
});

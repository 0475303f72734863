// No container engine is needed: the file's commands, environment and health checks run on loopback.
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { BIN, ROOT, start } from '../support/cli.js';
import { freePort } from '../support/redis.js';
import { scratch } from '../support/scratch.js';
import { expectExactSession } from '../support/sessions.js';
import { succeed } from './working-tree.js';

const SECRETS = { REDIS_PASSWORD: 'redispassword1', FRAMEWELL_TOKEN: 'token-1' };
const SOURCE = { FRAMEWELL_SIZE: '64x48', FRAMEWELL_PIXEL_FORMAT: 'Mono8', FRAMEWELL_FPS: 'max' };

const read = (name) => readFileSync(join(ROOT, name), 'utf8');
const instruction = (name) => read('Dockerfile').match(new RegExp(`(?<=^${name} ).*`, 'gm'));

/** The services, with ${NAME:-default} and ${NAME:?message} filled in as Compose does it. */
function servicesWith(variables) {
  const fill = (_, name, kind, text) => {
    if (!variables[name] && kind === '?') throw new Error(text);
    return variables[name] || text;
  };
  const interpolate = (_, value) =>
    typeof value === 'string' ? value.replace(/\$\{(\w+):([-?])([^}]*)\}/g, fill) : value;
  return parse(read('docker-compose.yml'), interpolate).services;
}

/** Runs a service as its container would. Only volumes are shared, so that a missing one shows. */
async function up(service, { volumes, ports }) {
  const own = scratch();
  const mounts = Object.fromEntries((service.volumes ?? []).map((volume) => volume.split(':').reverse()));
  const onHost = (text) =>
    text
      .replace(/0\.0\.0\.0|(?<=@)redis(?=:)/, '127.0.0.1')
      .replace(/\b\d{4}\b/, (port) => ports[port] ?? port)
      .replace(/^\/data\/.*/, (path) => (mounts[path] ? join(volumes, mounts[path]) : join(own, path)));
  const ofImage = service.build ? instruction('ENV').flatMap((line) => line.split(' ')) : [];
  const variables = [...ofImage.map((pair) => pair.split('=')), ...Object.entries(service.environment)];
  const env = Object.fromEntries(variables.map(([name, value]) => [name, onHost(value)]));
  const run = ([command, ...args]) => start(command, args.map(onHost), { cwd: own, env });

  const running = run([...(service.build ? [BIN] : []), ...service.command]);
  const [form, ...check] = service.healthcheck.test;
  expect(form).toBe('CMD');
  const isHealthy = async () => (await run(check).exited).status === 0;
  await expect.poll(isHealthy, { interval: 500, message: service.command.join(' ') }).toBe(true);
  return {
    async stop() {
      running.kill('SIGTERM');
      expect((await running.exited).status, running.stderr).toBe(0);
      expect(await isHealthy()).toBe(false);
    },
  };
}

describe('docker-compose.yml', () => {
  it("follows the Compose specification's schema", async () => {
    // Compose 1.29 refuses the name that this rule asks for.
    const flags = [
      '--max-warnings',
      0,
      '--disable-rule',
      'require-project-name-field',
      '--formatter',
      'json',
    ];
    const { json } = await succeed(ROOT, 'node_modules/.bin/dclint', ['docker-compose.yml', ...flags]);
    expect(json).toMatchObject([{ errorCount: 0, warningCount: 0 }]);
  });

  it('has no default secret, publishes only the acquirer, and runs nothing as root', () => {
    for (const name of Object.keys(SECRETS)) {
      expect(() => servicesWith({ ...SECRETS, [name]: '' })).toThrow(name);
    }
    const services = Object.values(servicesWith(SECRETS));
    expect(services.flatMap(({ ports = [] }) => ports)).toEqual(['127.0.0.1:7600:7600']);
    const users = services.map(({ user, build }) => user ?? (build && instruction('USER').at(-1)));
    expect(users).toEqual(['node', 'node', 'redis']);
    for (const service of services) expect(service.stop_grace_period).toMatch(/^\d+[sm]$/);
  });

  it('records with its own commands, asks for its secrets, and drains when it is stopped', async () => {
    const { redis, processor, acquirer } = servicesWith({ ...SECRETS, ...SOURCE });
    const volumes = scratch();
    mkdirSync(join(volumes, 'recordings'));
    const ports = { 6379: await freePort(), 7600: await freePort() };
    const metricsPorts = await Promise.all(Array.from({ length: processor.deploy.replicas }, freePort));
    const store = await up(redis, { volumes, ports });
    const workers = await Promise.all(
      metricsPorts.map((port) => up(processor, { volumes, ports: { ...ports, 7601: port } })),
    );
    const server = await up(acquirer, { volumes, ports });

    const api = `http://127.0.0.1:${ports[7600]}/v1`;
    expect((await fetch(`${api}/sessions`)).status).toBe(401);
    expect((await fetch(`http://127.0.0.1:${metricsPorts[0]}/metrics`)).status).toBe(401);
    expect((await start('redis-cli', ['-p', ports[6379], 'ping']).exited).stdout).toMatch(/NOAUTH/);

    const headers = {
      authorization: `Bearer ${SECRETS.FRAMEWELL_TOKEN}`,
      'content-type': 'application/json',
    };
    const ask = async (path, options) => (await fetch(api + path, { headers, ...options })).json();
    const { id } = await ask('/sessions', { method: 'POST', body: '{ "name": "run" }' });
    await expect.poll(async () => (await ask(`/sessions/${id}`)).counts.saved).toBeGreaterThan(0);

    // Compose stops a service before those that it depends on.
    expect(Object.keys(acquirer.depends_on)).toEqual(['processor', 'redis']);
    await server.stop();
    await Promise.all(workers.map((worker) => worker.stop()));
    await store.stop();
    const { session } = expectExactSession(join(volumes, 'recordings/run'));
    expect(session).toMatchObject({ state: 'completed', counts: { dropped: 0 } });
  });
});

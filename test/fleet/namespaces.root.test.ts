import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { BIN, start } from '../support/cli.js';
import { ledgerPasses, offeredIn } from '../support/on-disk.js';
import { scratch } from '../support/scratch.js';
import { expectExactRun, presenceOf, recordArgs } from './support/recordings.js';

const ip = (line) => execFileSync('ip', line.split(' '));

function addNamespace(role) {
  const name = `framewell-${process.pid}-${role}`;
  ip(`netns add ${name}`);
  onTestFinished(() => void ip(`netns delete ${name}`));
  return name;
}

/** Hosts around a switch. The switch has a namespace too, so the machine's own gains no device or route. */
function makeNetwork(cwd) {
  const hub = addNamespace('switch');
  ip(`-n ${hub} link add name switch up type bridge`);
  let hosts = 0;
  return function addHost(role) {
    const name = addNamespace(role);
    const port = `port${++hosts}`;
    const address = `192.0.2.${hosts}`;
    ip(`-n ${hub} link add name ${port} up master switch type veth peer name eth0 netns ${name}`);
    ip(`-n ${name} address add ${address}/24 dev eth0`);
    ip(`-n ${name} link set dev eth0 up`);
    const run = (...command) => start('ip', ['netns', 'exec', name, ...command], { cwd });
    return {
      address,
      run,
      framewell: (...args) => run(process.execPath, BIN, ...args),
      // The cable stays in, so packets vanish and nobody is told.
      partition: () => ip(`-n ${hub} link set dev ${port} nomaster`),
      heal: () => ip(`-n ${hub} link set dev ${port} master switch`),
    };
  };
}

test('processors on their own addresses join, die and are cut off, and every frame is saved', async () => {
  const dir = scratch();
  const addHost = makeNetwork(dir);
  const [redisHost, camera, ...hosts] = ['redis', 'acquirer', 'a', 'b', 'c'].map(addHost);
  const socket = join(dir, 'redis.sock');
  const settings = ['--bind', redisHost.address, '--protected-mode', 'no', '--unixsocket', socket];
  const server = redisHost.run('redis-server', '--save', '', ...settings);
  await expect.poll(() => server.stdout).toMatch(/ready to accept/i);
  const client = new Redis({ path: socket, protocol: 2 });
  onTestFinished(() => client.disconnect());
  const redis = { call: client.call.bind(client) };
  const url = `redis://${redisHost.address}`;

  const startProcessor = (host) => host.framewell('processor', '--redis', url, '--threads', 1);
  const savedBy = async (processor) => (await presenceOf(redis, processor))?.framesSaved ?? 0;
  const savesSome = (processor, beyond = 0) => expect.poll(() => savedBy(processor)).toBeGreaterThan(beyond);

  const [doomed, cutOff] = hosts.slice(0, 2).map(startProcessor);
  const recorder = camera.framewell(
    ...recordArgs('run', '--redis', url, '--processors', 0, '--state-dir', 'state'),
  );
  await Promise.all([savesSome(doomed), savesSome(cutOff)]);
  const added = startProcessor(hosts[2]);
  await savesSome(added);
  const clients = await redis.call('client', 'list');
  for (const { address } of [camera, ...hosts]) expect(clients).toContain(` addr=${address}:`);

  doomed.kill();
  hosts[1].partition();
  await ledgerPasses(join(dir, 'recordings/run'), offeredIn({ stateDir: join(dir, 'state') }) + 20);
  await cutOff.says(/Redis is away/);
  await expect.poll(() => presenceOf(redis, cutOff)).toBeUndefined();

  hosts[1].heal();
  await savesSome(cutOff);
  await savesSome(cutOff, await savedBy(cutOff));
  recorder.kill('SIGINT');
  await expectExactRun(recorder);
});

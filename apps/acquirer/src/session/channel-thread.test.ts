import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test, vi } from 'vitest';
import { collectGarbage } from '#system';
import { scratch } from '../../../../test/support/scratch.js';
import { channelOf, recordOn, scripted, sim } from '../../test/open-capture.js';

const mappings = () => readFileSync('/proc/self/maps', 'utf8').trim().split('\n');
const descriptors = () => readdirSync('/proc/self/fd').length;
const SIZE = { size: { width: 32, height: 24 }, pixelFormat: 'Mono8' };

/** The scripted driver, which tells its thread and runs `code` whenever it is made. */
function watched(code = '') {
  const { source, driverOptions } = scripted({ ids: '1,2,3' });
  const path = join(scratch(), 'driver.mjs');
  writeFileSync(
    path,
    `import { threadId } from 'node:worker_threads';
    import create from '${pathToFileURL(source.slice('driver:'.length))}';
    let opened = 0;
    export default (context) => {
      context.note(threadId + ':' + ++opened);
      ${code}
      return create(context);
    };`,
  );
  return { source: `driver:${path}`, driverOptions };
}

async function threadAndUse(channel) {
  const { notes } = await recordOn(channel, { frames: 2 });
  return notes[0].split(':').map(Number);
}

test('sessions and previews share one thread', async () => {
  const channel = channelOf(watched());
  const [thread] = await threadAndUse(channel);
  await channel.preview();
  expect(await threadAndUse(channel)).toEqual([thread, 3]);
});

test('a thread that its driver ends is replaced', async () => {
  const channel = channelOf(watched('if (opened === 2) process.exit(1);'));
  const [thread] = await threadAndUse(channel);
  await expect(threadAndUse(channel)).rejects.toThrow('stopped the capture thread');
  expect(await threadAndUse(channel)).toEqual([expect.toSatisfy((id) => id > thread), 1]);
});

test('a driver that throws after it was closed gets a warning, and spoils no later session', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const late = "const port = new BroadcastChannel('late'); port.onmessage = () => JSON.parse('too late');";
  const channel = channelOf(watched(late));
  await threadAndUse(channel);
  const port = new BroadcastChannel('late');
  port.postMessage('now');
  await expect.poll(() => warn.mock.lastCall?.[0]).toMatch(/closed source's driver.*too late/);
  port.close();
  expect((await threadAndUse(channel))[1]).toBe(1);
});

function ffmpeg(path) {
  execFileSync('ffmpeg', ['-v', 'error', '-f', 'lavfi', '-i', 'testsrc=size=32x24:d=0.4', path]);
}

const SOURCES = {
  'the simulator': () => sim(),
  'a raw file'(dir) {
    writeFileSync(join(dir, 'a.raw'), Buffer.alloc(10 * 32 * 24));
    return { source: join(dir, 'a.raw'), ...SIZE };
  },
  images: (dir) => (ffmpeg(join(dir, '%d.tif')), { source: dir }),
  'a video': (dir) => (ffmpeg(join(dir, 'a.avi')), { source: join(dir, 'a.avi') }),
};

test.for(Object.keys(SOURCES))('sessions leave no mapping, descriptor or pool behind: %s', async (kind) => {
  const channel = channelOf(SOURCES[kind](scratch()));
  async function afterSessions(count) {
    for (let nth = 0; nth < count; nth++) await recordOn(channel, { frames: 2 });
    await expect
      .poll(() => (collectGarbage(), mappings().filter((line) => line.includes('/dev/shm'))))
      .toEqual([]);
    return { mappings: mappings().length, descriptors: descriptors() };
  }
  const before = await afterSessions(2);
  const after = await afterSessions(kind === 'the simulator' ? 40 : 4);
  await expect.poll(descriptors).toBeLessThanOrEqual(before.descriptors);
  // The heap's own mappings come and go. A thread for each session left six each.
  expect(after.mappings - before.mappings).toBeLessThan(100);
});

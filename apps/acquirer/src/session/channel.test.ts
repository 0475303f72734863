import { expect, test, vi } from 'vitest';
import { channelOf, recordOn, scripted, sim } from '../../test/open-capture.js';

test('controls that are set on an idle channel hold for its next session', async () => {
  const channel = channelOf(sim());
  expect(await channel.setControls({ exposure: 4000, rate: 50 })).toMatchObject({ index: undefined });
  await expect(channel.setControls({ exposure: -1 })).rejects.toThrow('from 10');
  const heard = await recordOn(channel, { frames: 1 });
  expect(heard.capture.device.fps).toBe(50);
  expect(heard.lines[0].extras.exposure).toBe(4000);
});

test('a driver without controls has none', async () => {
  const channel = channelOf(scripted({ ids: '1' }));
  expect(await channel.readControls()).toEqual({});
  await expect(channel.setControls({ gain: 1 })).rejects.toThrow('It has: none');
});

test('an idle preview takes a few buffers, however fast the source', async () => {
  const channel = channelOf(sim({}, 1000));
  expect((await channel.preview()).payload).toHaveLength(32 * 24);
  expect((await channel.monitor).buffers).toHaveLength(4);
});

test('a source that takes long to open still gives a preview', async () => {
  const channel = channelOf(sim());
  const open = channel.open.bind(channel);
  vi.useFakeTimers({ toFake: ['setTimeout'] });
  channel.open = (idle) => {
    vi.advanceTimersByTime(60_000).useRealTimers();
    return open(idle);
  };
  expect((await channel.preview()).payload).toHaveLength(32 * 24);
});

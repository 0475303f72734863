import { expect, test } from 'vitest';
import { Status } from '#driver';
import { FAKE_CAMERA, startFakeCamera } from '../../../../test/support/fake-camera.js';
import { openSource, OPTIONS } from '../../test/open-source.js';
import { describeCamera, MONO8, node } from '../../test/scripted-camera.js';

/** Small enough for any kernel to grant, so that there is no note on it. */
const socketBufferBytes = 65_536;
const controlsOf = async (driver) => (await driver.readControls(OPTIONS)).controls;

test('a setting that the camera takes differently is noted, and mere rounding is not', async () => {
  const { source } = await startFakeCamera();
  const slow = await openSource({
    source,
    fps: 0.01,
    driverOptions: { socketBufferBytes, exposure: 20.5, ExposureTimeAbs: 30.5 },
  });
  expect(slow.device.fps).toBe(0.1);
  expect(slow.notes).toEqual([
    'The camera set ExposureTimeAbs to 30, not to 30.5.',
    'The camera set the exposure to 30, not to 20.5.',
    'The camera set the frame rate to 0.1, not to 0.01.',
  ]);
  await slow.driver.close(OPTIONS);
  expect((await openSource({ source, fps: 60, driverOptions: { socketBufferBytes } })).notes).toEqual([]);
});

test('a triggered camera has no rate, and --fps leaves its trigger on', async () => {
  const { source } = await startFakeCamera();
  async function open(settings) {
    const opened = await openSource({ source, ...settings });
    const controls = await opened.driver.readControls?.(OPTIONS);
    await opened.driver.close(OPTIONS);
    return { ...opened, ...controls };
  }
  // The selector is left on a trigger that is off.
  const first = await open({ driverOptions: { TriggerMode: 'On', TriggerSelector: 'AcquisitionStart' } });
  expect(first.device).toMatchObject({ fps: undefined, triggered: true });
  expect(Object.keys(first.controls)).toEqual(['exposure', 'gain']);

  const paced = await open({ fps: 50 });
  expect(paced.device).toMatchObject({ fps: undefined, triggered: true });
  expect(paced.notes.join()).toContain('--fps 50 was not set');

  const freed = await open({ fps: 50, driverOptions: { TriggerMode: 'Off' } });
  expect([freed.device.fps, freed.device.triggered]).toEqual([50, undefined]);
});

test('features are set in order, each under its selector', async () => {
  const { driver } = await openSource({
    source: FAKE_CAMERA,
    controls: ['TriggerSelector', 'TriggerSource'],
    driverOptionList: [
      ['TriggerSelector', 'AcquisitionStart'],
      ['TriggerSource', 'Software'],
      ['TriggerSelector', 'FrameStart'],
    ],
  });
  expect((await controlsOf(driver)).TriggerSource.value).toBe('Line0');
  await driver.setControl('TriggerSelector', 'AcquisitionStart', OPTIONS);
  expect((await controlsOf(driver)).TriggerSource.value).toBe('Software');
});

test('a user set is loaded before all else, so that it undoes no flag', async () => {
  // Loading it sets the width to 40.
  const { source } = await startFakeCamera({
    description: describeCamera({ load: node.command('UserSetLoad', 0x100, 40) }),
  });
  async function widthWith(settings) {
    const { device, driver } = await openSource({ source, ...settings });
    await driver.close(OPTIONS);
    return device.geometry.width;
  }
  expect(await widthWith({ driverOptions: { UserSetLoad: false } })).toBe(512);
  expect(await widthWith({ driverOptions: { UserSetLoad: '' } })).toBe(40);
  expect(await widthWith({ size: { width: 32, height: 8 }, driverOptions: { UserSetLoad: true } })).toBe(32);
});

test("YUYV asks for an order of bytes, and gets the range of the camera's format", async () => {
  const { source } = await startFakeCamera({
    description: describeCamera({
      format: node.enumeration('PixelFormat', 0x128, { Mono8: MONO8, YUV422_8: 0x0210_0032 }),
      payload: node.constant('PayloadSize', 512 * 512 * 2),
    }),
  });
  expect((await openSource({ source, pixelFormat: 'YUYV' })).device.geometry.pixelFormat).toBe('YCbCr422_8');
});

test('controls change a running camera, and are read back from it', async () => {
  const { driver, take } = await openSource({
    source: FAKE_CAMERA,
    size: { width: 256, height: 2 },
    fps: 100,
    controls: ['GainAuto', 'TestBoolean', 'OffsetX'],
    driverOptions: { exposure: 1000, TestBoolean: 'on' },
  });
  const brightest = async () => Math.max(...(await take(1)).frames[0].pixels);
  const dim = await brightest();
  for (const [name, value] of Object.entries({
    exposure: 4000.7,
    rate: 5000,
    GainAuto: 'Once',
    OffsetX: 3,
  })) {
    expect(await driver.setControl(name, value, OPTIONS)).toMatchObject({ status: Status.Success });
  }
  expect(await controlsOf(driver)).toEqual({
    exposure: { value: 4000, min: 10, max: 10_000_000, unit: 'us' },
    gain: { value: 0, min: 0, max: 10, automatic: true },
    rate: { value: 1000, min: 0.1, max: 1000, unit: 'frames/s' },
    GainAuto: { value: 'Once', choices: ['Off', 'Once', 'Continuous'] },
    TestBoolean: { value: true },
    OffsetX: { value: 3, min: 0, max: 2048 },
  });
  await expect.poll(brightest, { interval: 1 }).toBeGreaterThan(2 * dim);

  expect((await driver.setControl('gain', 11, OPTIONS)).message).toContain('refuses gain 11');
  expect((await driver.setControl('Width', 8, OPTIONS)).message).toContain('no control Width');
  expect((await take(1)).frames[0].pixels).toHaveLength(512);
});

test('a gain turns the automatic gain off, as an option and as a control', async () => {
  const { source } = await startFakeCamera();
  const first = await openSource({ source, driverOptions: { GainAuto: 'Continuous' } });
  await first.driver.close(OPTIONS);

  const { driver, notes } = await openSource({ source, controls: ['GainAuto'], driverOptions: { gain: 2 } });
  expect(notes).toContain('GainAuto was turned off, in order to set the gain.');
  expect((await controlsOf(driver)).GainAuto.value).toBe('Off');
  await driver.setControl('GainAuto', 'Continuous', OPTIONS);
  await driver.setControl('gain', 3, OPTIONS);
  expect(await controlsOf(driver)).toMatchObject({ gain: { value: 3 }, GainAuto: { value: 'Off' } });
});

test('a control that would change the layout of frames is undone and refused', async () => {
  // It shares the width's register.
  const { source } = await startFakeCamera({
    description: describeCamera({ sensor: node.enumeration('SensorMode', 0x100, { Full: 512, Half: 256 }) }),
  });
  const { driver } = await openSource({ source, controls: ['SensorMode'] });
  expect((await driver.setControl('SensorMode', 'Half', OPTIONS)).message).toContain('changes its Width');
  expect((await controlsOf(driver)).SensorMode.value).toBe('Full');
});

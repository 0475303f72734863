import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { deviceGeometry, imageBytes, makeGeometry, PIXEL_FORMATS, rowBytes } from '#frame';
import { decodePayload } from '#imaging';
import { startPython } from '../../../../../test/python/python.js';
import { scratch } from '../../../../../test/support/scratch.js';
import { asNpy } from './npy.js';

const LOAD = `import json, sys, numpy
arrays = [numpy.load(f"{nth}.npy") for nth in range(int(sys.argv[1]))]
print(json.dumps([dict(type=a.dtype.name, shape=a.shape, samples=a.ravel().tolist()) for a in arrays]))`;

async function loadWithNumPy(frames) {
  const cwd = scratch();
  frames.forEach((frame, nth) => writeFileSync(join(cwd, `${nth}.npy`), Buffer.concat(asNpy(...frame))));
  const { json, stderr } = await startPython(['-c', LOAD, frames.length], { cwd }).exited;
  expect(stderr).toBe('');
  return json;
}

test('NumPy reads the samples of every pixel format, with and without padding and a trailer', async () => {
  const names = Object.keys(PIXEL_FORMATS).filter((name) => name !== 'Unknown');
  const frames = names.flatMap((pixelFormat) =>
    [undefined, rowBytes(6, pixelFormat) + 6].map((stride) => {
      const layout = { width: 6, height: 4, pixelFormat, stride };
      const geometry = makeGeometry({ ...layout, payloadBytes: imageBytes(layout) + 7 });
      // Without this bit, no float is NaN, which JSON lacks.
      return [Buffer.alloc(geometry.payloadBytes).map((_, at) => (at * at + 37 * at + 1) & 0xbf), geometry];
    }),
  );
  const expected = frames.map((frame) => {
    const { data, channels } = decodePayload(...frame);
    const type = data.constructor.name.replace('Array', '').toLowerCase();
    return { type, shape: channels > 1 ? [4, 6, channels] : [4, 6], samples: [...data] };
  });
  expect(await loadWithNumPy(frames)).toEqual(expected);
});

test('packed samples are unpacked, and an unknown format comes as its bytes', async () => {
  const payload = Buffer.from([0x21, 0x43, 0x65]);
  const layout = { width: 2, height: 1, payloadBytes: 3 };
  const frames = ['Mono12p', 'Vendor7'].map((name) => [payload, deviceGeometry(name, layout)]);
  expect(await loadWithNumPy(frames)).toEqual([
    { type: 'uint16', shape: [1, 2], samples: [0x321, 0x654] },
    { type: 'uint8', shape: [3], samples: [0x21, 0x43, 0x65] },
  ]);
});

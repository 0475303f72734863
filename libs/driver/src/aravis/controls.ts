import { messageOf, UsageError } from '#support';
import type { Control, Controls, ControlValue, DriverContext } from '../contract.js';
import type { Connection } from './aravis.js';
import { isAutomatic, turnOffAutomatic } from './automatics.js';
import { Features, rangeOf } from './features.js';

/** What a session learns once, when the camera opens. */
const FIXED_WHILE_OPEN =
  /^(Width|Height|PixelFormat|TriggerMode|AcquisitionMode|(Binning|Decimation|Chunk).*)$/;
/** Other features may move these: on many colour cameras, ReverseX changes the Bayer pattern. */
const LAYOUT = ['Width', 'Height', 'PixelFormat', 'PayloadSize'];

interface Knob {
  read(): Control;
  set(value: ControlValue): void;
}

/** Frames of another layout than the session's would all be dropped. */
function setKeepingLayout(features: Features, name: string, value: ControlValue): void {
  const readLayout = (): ControlValue[] => LAYOUT.map((part) => features.has(part) && features.get(part));
  const [earlier, before] = [features.get(name), readLayout()];
  features.set(name, value);
  const after = readLayout();
  const moved = LAYOUT.filter((_, at) => after[at] !== before[at]);
  if (moved.length === 0) return;
  features.set(name, earlier);
  throw new Error(`that changes its ${moved.join(' and ')}, so set it in driverOptions instead`);
}

/** Exposure, gain and rate, under whatever names the vendor has for them, and the operator's own features. */
export class CameraControls {
  private readonly knobs = new Map<string, Knob>();

  constructor(connection: Connection, context: DriverContext, triggered: boolean) {
    const { arv, camera } = connection;
    const features = new Features(connection);
    const listed = context.settings.controls ?? [];
    const standard = [
      ['exposure', 'us', arv.hasExposure, arv.exposure, arv.exposureBounds, arv.setExposure],
      ['gain', undefined, arv.hasGain, arv.gain, arv.gainBounds, arv.setGain],
      ['rate', 'frames/s', arv.hasFrameRate, arv.frameRate, arv.frameRateBounds, arv.setFrameRate],
    ] as const;
    for (const [name, unit, has, get, bounds, set] of standard) {
      if (!has(camera) || (name === 'rate' && triggered)) continue;
      this.knobs.set(name, {
        read: () => ({
          value: get(camera),
          ...rangeOf((...pointers) => bounds(camera, ...pointers)),
          unit,
          ...(name !== 'rate' && isAutomatic(features, name) && { automatic: true }),
        }),
        set(value) {
          if (name !== 'rate') turnOffAutomatic(features, name, context);
          set(camera, Number(value));
        },
      });
    }

    for (const name of listed.filter((entry) => !standard.some(([own]) => own === entry))) {
      try {
        if (FIXED_WHILE_OPEN.test(name)) throw new Error('it must stay the same during a recording');
        features.describe(name);
      } catch (error) {
        throw new UsageError(
          `${name} cannot be a control of the camera: ${messageOf(error)}. Take it off the list of controls.`,
        );
      }
      this.knobs.set(name, {
        read: () => features.describe(name),
        set: (value) => setKeepingLayout(features, name, value),
      });
    }
  }

  read(): Controls {
    return Object.fromEntries([...this.knobs].map(([name, knob]) => [name, knob.read()]));
  }

  set(name: string, value: ControlValue): void {
    const knob = this.knobs.get(name);
    if (!knob)
      throw new Error(`The camera has no control ${name}. It has: ${[...this.knobs.keys()].join(', ')}.`);
    try {
      knob.set(value);
    } catch (error) {
      throw new Error(`The camera refuses ${name} ${value}: ${messageOf(error)}.`, { cause: error });
    }
  }
}

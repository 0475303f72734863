// A user's program. The packaging test compiles it against the installed package, and runs it.
import {
  type CustomStep,
  type DriverFactory,
  record,
  type RecordOptions,
  Recording,
  Status,
  UsageError,
  verify,
} from 'framewell';

export const step: CustomStep = { name: 'same', apply: (image) => ({ ...image, data: image.data.slice() }) };
export type Opened = Awaited<ReturnType<Awaited<ReturnType<DriverFactory>>['open']>>;
export const widthOf = ({ status, device }: Opened): number | undefined =>
  status === Status.Success ? device?.geometry.width : undefined;

// These stop compiling if a type decays to `any`.
type IsTyped<T> = 0 extends 1 & T ? false : true;
export const typed: [IsTyped<Opened>, IsTyped<RecordOptions['format']>, IsTyped<Recording['session']>] = [
  true,
  true,
  true,
];

const options: RecordOptions = { size: '64x48', pixelFormat: 'Mono8', fps: 'max', frames: 5, processors: 1 };
const running = await record({ ...options, name: 'program', format: 'bin' });
const { location, state } = await running.finished;

const recording = await Recording.open(location);
const sizes: number[] = [];
for await (const line of recording.frames()) {
  if (line.status === 'saved') sizes.push((await recording.readFrame(line)).length);
}
const refused = await record({ size: 'large' }).catch((error: unknown) => error instanceof UsageError);
console.log(JSON.stringify({ state, sizes, verified: (await verify(recording)).ok, refused }));

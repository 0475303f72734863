import { z } from 'zod';
import { SYNC_MODES } from '#alignment';
import {
  FORMAT_NAMES,
  MAX_CRF,
  MAX_KEYFRAME_EVERY,
  MAX_STEPS,
  MIN_CRF,
  PNG_EFFORTS,
  USUAL_VIDEO,
} from '#imaging';
import { metadataSchema, sessionNameSchema } from '#recording';
import { LOG_LEVELS } from '#support';
import { keepSchema } from '../archive/settings.js';
import { driverOptionsSchema } from './driver-options.js';
import * as is from './values.js';

interface OptionSpec {
  flags: string;
  help: string;
  schema: z.ZodType;
  /** The flag may be given several times, and its variable may hold several values between semicolons. */
  repeats?: boolean;
}

const option = <T extends z.ZodType>(flags: string, schema: T, help: string): OptionSpec & { schema: T } => ({
  flags,
  schema,
  help,
});
const repeated: typeof option = (flags, schema, help) => ({
  flags,
  schema,
  help: `${help} (repeatable)`,
  repeats: true,
});

const keyPrefix = is.text.regex(/^[\w.:-]{1,64}$/, 'must be up to 64 letters, digits, "_", "-", "." or ":"');
const token = is.text.regex(/^[!-~]+$/, 'must be printable ASCII without spaces');
const webAddress = is.text.refine(
  (url) => /^https?:\/\//i.test(url) && URL.canParse(url),
  'must be an http or https URL',
);

/** Every setting, once: its key in a config file, its flag (and from that its variable) and its schema. */
// prettier-ignore
export const OPTIONS = {
  source: option('--source <source>', is.text, 'sim (default), a raw file, a folder of images, a video file or URL, -, gige://HOST, usb://SERIAL, camera:ID, socket:PATH, python:camera.py or driver:./module.js'),
  size: option('--size <WxH>', is.frameSize, 'frame size; raw input needs it'),
  pixelFormat: option('--pixel-format <name>', is.pixelFormat, 'such as RGB8, Mono16, Mono12p or rgb24; raw input needs it'),
  stride: option('--stride <bytes>', is.wholeNumber(1), 'bytes from row to row, where rows are padded'),
  headerBytes: option('--header-bytes <n>', is.wholeNumber(0), 'bytes to skip at the start of a raw file or pipe'),
  fps: option('--fps <n|max>', is.frameRate, 'pace the source like equipment, or wait for the pipeline (default: 60 for sim, max for files)'),
  loop: option('--loop', is.yesOrNo, 'repeat a file or folder'),
  driverOptions: repeated('--driver-option <name=value>', driverOptionsSchema, "an option of the source's driver, or a camera's feature or command"),
  controls: repeated('--control <feature>', z.array(is.text, 'must be a list').max(64), "a camera's feature that the console and REST may change"),
  pixelSize: option('--pixel-size <length>', is.micrometres, "a pixel's physical size, such as 0.65um, for the OME and NeXus metadata"),
  reconnect: option('--reconnect <time>', is.secondsOrZero, 'how long a session waits for a camera, a stream or a sender that went away, such as 10m (default: 0)'),
  channel: option('-c, --channel <n>', is.channelChoice, 'the channel to record (default: 0), or several as a group: all, or a list such as 0,2'),
  sync: option('--sync <mode>', is.oneOf(SYNC_MODES), "how a group's frames are aligned: clock (default), or trigger for cameras on one hardware trigger"),

  name: option('--name <name>', is.text.pipe(sessionNameSchema), "the session's folder (default: a UTC timestamp)"),
  frames: option('--frames <n>', is.wholeNumber(1), 'end after this many offered frames'),
  duration: option('--duration <time>', is.seconds, 'end after this long, such as 10s, 1h30m or 00:10:00'),
  sample: option('--sample <time>', is.seconds, 'how long to measure (default: 8s)'),
  metadata: repeated('--metadata <name=value>', is.pairsAs(metadataSchema), 'your own note for session.json'),

  output: option('-o, --output <dir>', is.text, 'a folder, or s3://bucket/prefix (default: ./recordings)'),
  s3Endpoint: option('--s3-endpoint <url>', is.text, 'the server of an s3:// address, for MinIO or Ceph'),
  archive: option('--archive <dest>', is.text, 'copy each finished file to this folder or s3://bucket/prefix, and read it back'),
  keep: option('--keep <size|age>', keepSchema, 'free archived files in the output beyond this, such as 200GB or 7d, oldest first'),
  keepWithoutArchive: option('--keep-without-archive', is.yesOrNo, 'let --keep delete the only copy: a loop recorder'),
  format: option('--format <format>', is.oneOf(FORMAT_NAMES), `${FORMAT_NAMES.join(', ')} (default: png); jpeg and mp4 are lossy`),
  pngEffort: option('--png-effort <effort>', is.oneOf(PNG_EFFORTS), 'fast (default), or small at many times the CPU'),
  quality: option('--quality <1-100>', is.wholeNumber(1, 100), 'for jpeg, and to make webp lossy'),
  crf: option('--crf <1-51>', is.wholeNumber(MIN_CRF, MAX_CRF), `the quality of mp4, which is lossy; lower is better, and larger (default: ${USUAL_VIDEO.crf})`),
  keyframeEvery: option('--keyframe-every <n>', is.wholeNumber(1, MAX_KEYFRAME_EVERY), `the longest group of pictures in mp4; shorter seeks faster, and is larger (default: ${USUAL_VIDEO.keyframeEvery})`),
  fileLength: option('--file-length <time>', is.seconds, "split a container into files of this length, such as 1h, by the source's nominal rate"),
  framesPerFile: option('--frames-per-file <n>', is.wholeNumber(1), 'split a container into files of this many frames (default: one file; ome-zarr: shards of about 1 GiB)'),
  steps: repeated('--step <step>', z.array(is.step, 'must be a list').max(MAX_STEPS), 'process each frame, such as crop=0,0,640,480 or demosaic'),
  references: repeated('--reference <name=file>', is.pairs(is.text), 'a dark or flat image for the correct step'),
  stepModules: repeated('--step-module <file>', z.array(is.text, 'must be a list'), 'a JavaScript or Python module with steps of your own'),
  python: option('--python <path>', is.text, 'the interpreter for Python steps and sources (default: python3 on the PATH)'),

  redis: option('--redis <url>', is.text, 'the Redis to use (default: a private one, started and stopped by the command; processor has no default)'),
  prefix: option('--prefix <text>', keyPrefix, 'starts every Redis key, to keep installations apart (default: framewell)'),
  processors: option('--processors <n>', is.wholeNumber(0, 256), 'local processor processes; 0 leaves the work to others (default: one per core)'),
  threads: option('--threads <n>', is.wholeNumber(1, 256), 'encoding threads (default: one per core)'),
  transport: option('--transport <store>', is.oneOf(['auto', 'redis', 'shm']), 'how pixels travel: redis, shm within one machine, or auto (default): shm unless --redis is given'),
  memoryLimit: option('--memory-limit <size>', is.bytes, "the pool's ceiling (default: 1GiB)"),
  stateDir: option('--state-dir <dir>', is.text, "holds the spill and the journals (default: the user's state folder)"),
  spillAfter: option('--spill-after <time>', is.secondsOrZero, 'how long a frame may stay only in memory; 0 guards against power cuts (default: 1s)'),
  spillLimit: option('--spill-limit <size>', is.bytes, "the spill's ceiling; 0 turns it off (default: free space less a reserve)"),

  host: option('--host <address>', is.text, 'the address to listen on; any but loopback needs --token (default: 127.0.0.1)'),
  port: option('--port <n>', is.wholeNumber(0, 65_535), 'the port to listen on; 0 takes a free one (default: 7600)'),
  token: option('--token <secret>', token, 'required of every request; better given as FRAMEWELL_TOKEN'),
  resume: option('--resume', is.yesOrNo, 'after a crash, start the interrupted sessions anew, with what is left of their limits'),
  notify: option('--notify <url>', webAddress, 'POST each alert there as JSON; better given as FRAMEWELL_NOTIFY'),
  allowDelete: option('--allow-delete', is.yesOrNo, 'let requests delete recordings that have ended'),
  metricsPort: option('--metrics-port <n>', is.wholeNumber(1, 65_535), 'serve /metrics and /healthz on this port'),

  aligned: option('--aligned', is.yesOrNo, 'for a group: a folder with one mp4 for each camera, in which position n is row n of sync.csv'),
  pixels: option('--pixels', is.yesOrNo, 'also decode each frame, and hold the lossless ones against what was captured'),

  ignoreHangup: option('--ignore-hangup', is.yesOrNo, 'go on when the terminal closes (SIGHUP), as under nohup'),
  config: option('--config <file>', is.text, 'YAML or JSON with these settings, and channels: for several sources'),
  logLevel: option('--log-level <level>', is.oneOf(LOG_LEVELS), `${LOG_LEVELS.join(', ')} (default: info)`),
  json: option('--json', is.yesOrNo, 'print the result as one JSON value, and all else on standard error'),
};

export type OptionKey = keyof typeof OPTIONS;
export type Values = { [Key in OptionKey]?: z.output<(typeof OPTIONS)[Key]['schema']> };

export const SOURCE_KEYS = [
  'source',
  'size',
  'pixelFormat',
  'stride',
  'headerBytes',
  'fps',
  'loop',
  'driverOptions',
  'pixelSize',
  'controls',
  'reconnect',
] as const;
export const RECIPE_KEYS = [
  'format',
  'pngEffort',
  'quality',
  'crf',
  'keyframeEvery',
  'framesPerFile',
  'fileLength',
  'steps',
  'references',
  'stepModules',
  'python',
] as const;
/** What `record` and `serve` both take. */
export const ENGINE_KEYS = [
  ...SOURCE_KEYS,
  'channel',
  'sync',
  'output',
  's3Endpoint',
  'archive',
  'keep',
  'keepWithoutArchive',
  ...RECIPE_KEYS,
  'redis',
  'prefix',
  'processors',
  'transport',
  'memoryLimit',
  'stateDir',
  'spillLimit',
  'spillAfter',
  'notify',
  'ignoreHangup',
  'config',
  'logLevel',
  'json',
] as const;

export function flagOf(key: OptionKey): string {
  return /--[\w-]+/.exec(OPTIONS[key].flags)?.[0] ?? key;
}

export function variableOf(key: OptionKey): string {
  return `FRAMEWELL_${flagOf(key).slice(2).replaceAll('-', '_').toUpperCase()}`;
}

import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { basename, resolve } from 'node:path';
import { describeSource, type DeviceInfo } from '#driver';
import { type Recipe, unpackingNotes } from '#imaging';
import { FORMAT_VERSION, openSink, type SessionRecord } from '#recording';
import { type DisposalStack, type Log, messageOf, VERSION } from '#support';
import { sharedMemoryFolder } from '#system';
import { largestBatch } from '#transport';
import type { Capture } from '../capture/capture.js';
import type { ChannelSettings } from '../settings.js';
import { SessionStore } from '../store/session-store.js';
import { type Manifest, STATE_VERSION } from '../store/state-folder.js';
import { checkEncoder, checkRing, findShortage, NoRoomError } from './admission.js';
import { chooseRecipe, tryRecipe } from './recipe.js';
import type { SessionRequest } from './request.js';
import type { SessionFactory } from './session-factory.js';
import { Session } from './session.js';

export interface StartOptions {
  group?: SessionRecord['group'];
  idempotency?: Manifest['idempotency'];
  /** The id of the interrupted session or group that this one follows. */
  continues?: string;
  /** For a group that follows another: each channel's own request, and the session that it follows. */
  members?: Map<number, { request: SessionRequest; continues: string }>;
  /** Only warns of a session that cannot fit, for a person who may mean to stop it sooner. */
  tolerateShortage?: boolean;
  /** Awaited after every check and before anything is written. */
  whenReady?(): Promise<void>;
}

interface Wanted {
  request: SessionRequest;
  options: StartOptions;
  channel: ChannelSettings;
}

/** A session that has passed its checks, and has written nothing. Disposing of it before it runs undoes it all. */
export interface PreparedSession extends AsyncDisposable {
  record: SessionRecord;
  device: DeviceInfo;
  /** Claims the name and makes the folders. After this nothing can fail. */
  commit(): Promise<{ run(at?: number): Session }>;
}

export function defaultName(channel = 0): string {
  return new Date().toISOString().replaceAll(':', '-') + (channel === 0 ? '' : `-ch${channel}`);
}

function firstRecord(
  { request, options, channel }: Wanted,
  capture: Capture,
  chosen: Recipe &
    Pick<SessionRecord, 'name' | 'image' | 'pixelSize' | 'location' | 'recordedOn' | 'controls'>,
): SessionRecord {
  const { frames, durationSeconds, preTriggerFrames, metadata = {} } = request;
  const { name, ...rest } = chosen;
  return {
    formatVersion: FORMAT_VERSION,
    id: randomUUID(),
    name,
    channel: channel.id,
    group: options.group,
    state: preTriggerFrames === undefined ? 'recording' : 'armed',
    source: describeSource(channel.source.source),
    fps: capture.device.fps,
    timestampUnit: capture.device.timestampUnit,
    frame: capture.device.geometry,
    ...rest,
    counts: { offered: 0, saved: 0, pending: 0, dropped: 0, spilled: 0 },
    dropReasons: {},
    keptRaw: 0,
    savedBytes: 0,
    limits: { frames, durationSeconds },
    trigger: preTriggerFrames === undefined ? undefined : { preTriggerFrames },
    continues: options.continues,
    startedAt: new Date().toISOString(),
    notes: [],
    metadata: { ...capture.device.inherited?.metadata, ...metadata },
    software: `framewell ${VERSION}`,
  };
}

/** A source whose controls cannot be read is recorded all the same. */
async function readControlValues(capture: Capture, log: Log): Promise<SessionRecord['controls']> {
  const controls = await capture.readControls().catch((error: unknown) => {
    log.warn(`session.json will not state the controls. ${messageOf(error)}`);
    return {};
  });
  const values = Object.entries(controls).map(([name, { value }]) => [name, value] as const);
  return values.length > 0 ? Object.fromEntries(values) : undefined;
}

/** Checks all that can be checked. `undo` gets all that must go if the session never runs. */
export async function prepareSession(
  wanted: Wanted,
  capture: Capture,
  factory: SessionFactory,
  undo: DisposalStack,
): Promise<{ record: SessionRecord; commit: () => Promise<Session> }> {
  const { request, options, channel } = wanted;
  const { settings, broker, archiver, log } = factory;
  const recipe = chooseRecipe(request, settings.recipe, capture.device.fps);
  const { pipeline, references } = await tryRecipe(recipe, capture.device.geometry, settings);
  if (request.preTriggerFrames !== undefined) checkRing(request.preTriggerFrames, capture);
  const side = channel.pixelSize;
  const sourcePixel = side === undefined ? capture.device.inherited?.pixelSize : { x: side, y: side };
  const pixelSize = sourcePixel && pipeline.scalePixel(sourcePixel);
  const name = request.name ?? defaultName(channel.id);
  const { idempotency, group } = options;
  const folder = group && `${group.name}/${name}`;
  const sink = await openSink(settings.output, folder ?? name);
  const record = firstRecord(wanted, capture, {
    ...recipe,
    name,
    image: pipeline.output,
    pixelSize,
    location: sink.location,
    recordedOn: { host: hostname(), stateDir: settings.stateDir },
    controls: await readControlValues(capture, log),
  });
  checkEncoder(record, settings.memoryLimitBytes);
  await archiver.admit(record);
  const shortage = await findShortage(record, capture.device, archiver.roomIn(sink, [record]));
  if (shortage?.certain && !options.tolerateShortage) throw new NoRoomError(shortage.message);
  const { payloadBytes } = record.frame;
  const batchFrames = largestBatch(recipe, payloadBytes, capture.poolCapacity);
  const frameStore = await broker.openStore(payloadBytes, !capture.sharing.obstacle, batchFrames);
  undo.defer(() => frameStore.close());

  const { output, stepModules, python } = settings;
  const manifest: Manifest = {
    formatVersion: STATE_VERSION,
    session: record,
    output,
    folder,
    sharedMemory: sharedMemoryFolder(),
    stepModules,
    python: python && basename(python) !== python ? resolve(python) : python,
    idempotency,
  };
  const commit = async (): Promise<Session> => {
    const store = await SessionStore.create(manifest, references, factory.storeNeeds(record), undo);
    await archiver.enrol(record, folder ?? name, store.recording.sink);
    const stages = await factory.connect({ store, frameStore, capture }, undo);
    const { notes } = stages;
    if (shortage) notes.add(shortage.message);
    for (const note of [...unpackingNotes(record.frame, recipe.format), ...pipeline.notes]) notes.add(note);
    if (sourcePixel && !pixelSize) notes.add('A custom step changes the size, so no pixel size is stated.');
    return new Session(stages);
  };
  return { record, commit };
}

import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { Inject, Injectable } from '@nestjs/common';
import { describeSource, type DeviceInfo } from '#driver';
import type { Geometry } from '#frame';
import {
  containerOf,
  createPipeline,
  loadCustomSteps,
  type Pipeline,
  type Recipe,
  unpackingNotes,
} from '#imaging';
import {
  folderOf,
  FORMAT_VERSION,
  LedgerWriter,
  openSink,
  REFERENCE_FOLDER,
  type SessionRecord,
  type Sink,
  writeSessionFiles,
} from '#recording';
import { type Log, messageOf, UsageError, VERSION } from '#support';
import { sharedMemoryFolder } from '#system';
import type { Capture } from '../capture/capture.js';
import { Broker } from '../delivery/broker.js';
import { type AcquirerSettings, type ChannelSettings, LOG, SETTINGS } from '../settings.js';
import { checkRing, findShortage, NoRoomError } from './admission.js';
import { Rollback } from './rollback.js';
import type { SessionRequest } from './request.js';
import { SessionFactory } from './session-factory.js';
import type { Session } from './session.js';
import { type Manifest, STATE_VERSION, StateFolder } from '../store/state-folder.js';

/** A session's part in the start of a group. Both waits reject where another session cannot start. */
export interface GroupSeat {
  group: NonNullable<SessionRecord['group']>;
  /** Resolves when every session has passed its checks, and the group has its folder. */
  awaitFolder(record: SessionRecord, device: DeviceInfo): Promise<void>;
  /** Resolves when nothing can fail any more, to the instant at which all start. */
  awaitStart(): Promise<number>;
}

export interface StartOptions {
  seat?: GroupSeat;
  idempotency?: Manifest['idempotency'];
  /** Only warns of a session that cannot fit, for a person who may mean to stop it sooner. */
  tolerateShortage?: boolean;
  /** Awaited after every check and before anything is written. */
  whenReady?(): Promise<void>;
}

export interface NewSession {
  request: SessionRequest;
  options: StartOptions;
  channel: ChannelSettings;
  capture: Capture;
}

/** The operator's effort, quality and split belong to the operator's format. */
function chooseRecipe(
  { format, pngEffort, quality, framesPerFile, steps }: SessionRequest,
  usual: Recipe,
): Recipe {
  const inherited = (format ?? usual.format) === usual.format ? usual : undefined;
  return {
    format: format ?? usual.format,
    pngEffort: pngEffort ?? inherited?.pngEffort,
    quality: quality ?? inherited?.quality,
    framesPerFile: framesPerFile ?? inherited?.framesPerFile,
    steps: steps ?? usual.steps,
  };
}

/** Refuses a recipe that cannot apply, and reads the references that it uses. */
export async function tryRecipe(
  recipe: Recipe,
  geometry: Geometry,
  settings: AcquirerSettings,
): Promise<{ pipeline: Pipeline; references: Map<string, Uint8Array> }> {
  if (containerOf(recipe.format) && folderOf(settings.output) === undefined) {
    throw new UsageError(
      `A bucket takes no writes at an offset, which the ${recipe.format} format needs. Use zarr, png or tiff, or record into a folder.`,
    );
  }
  const references = new Map<string, Uint8Array>();
  const pipeline = await createPipeline(recipe, geometry, {
    customSteps: await loadCustomSteps(settings.stepModules),
    async readReference(name) {
      const path = new Map(Object.entries(settings.references)).get(name);
      if (path === undefined)
        throw new Error('there is none of that name. Add it with --reference NAME=FILE');
      const bytes = await readFile(path);
      references.set(name, bytes);
      return bytes;
    },
  });
  return { pipeline, references };
}

export function defaultName(channel = 0): string {
  return new Date().toISOString().replaceAll(':', '-') + (channel === 0 ? '' : `-ch${channel}`);
}

function firstRecord(
  { request, options, channel, capture }: NewSession,
  chosen: Recipe & Pick<SessionRecord, 'name' | 'image' | 'pixelSize' | 'location' | 'controls'>,
): SessionRecord {
  const { frames, durationSeconds, preTriggerFrames, metadata = {} } = request;
  const { name, ...rest } = chosen;
  return {
    formatVersion: FORMAT_VERSION,
    id: randomUUID(),
    name,
    channel: channel.id,
    group: options.seat?.group,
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

async function furnish(
  sink: Sink,
  record: SessionRecord,
  references: Map<string, Uint8Array>,
): Promise<void> {
  try {
    await writeSessionFiles(sink, record);
    for (const [name, bytes] of references) await sink.replace(`${REFERENCE_FOLDER}/${name}`, bytes);
  } catch (error) {
    throw new UsageError(
      `Cannot write to ${sink.location}: ${messageOf(error)}. Make room, or choose another output with -o.`,
    );
  }
}

@Injectable()
export class SessionStarter {
  constructor(
    private readonly factory: SessionFactory,
    private readonly broker: Broker,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {}

  /** Checks all that can be checked, then claims the name and starts. */
  start(wanted: NewSession): Promise<Session> {
    const { request, options, channel, capture } = wanted;
    const { settings, factory } = this;
    return Rollback.guard(this.log, async (rollback) => {
      const recipe = chooseRecipe(request, settings.recipe);
      const { pipeline, references } = await tryRecipe(recipe, capture.device.geometry, settings);
      if (request.preTriggerFrames !== undefined) checkRing(request.preTriggerFrames, capture);
      const side = channel.pixelSize;
      const sourcePixel = side === undefined ? capture.device.inherited?.pixelSize : { x: side, y: side };
      const pixelSize = sourcePixel && pipeline.scalePixel(sourcePixel);
      const name = request.name ?? defaultName(channel.id);
      const { idempotency, seat } = options;
      const folder = seat && `${seat.group.name}/${name}`;
      const sink = await openSink(settings.output, folder ?? name);
      const record = firstRecord(wanted, {
        ...recipe,
        name,
        image: pipeline.output,
        pixelSize,
        location: sink.location,
        controls: await readControlValues(capture, this.log),
      });
      const shortage = await findShortage(record, capture.device, sink);
      if (shortage?.certain && !options.tolerateShortage) throw new NoRoomError(shortage.message);
      const store = await this.broker.openStore(record.frame.payloadBytes, !capture.sharing.obstacle);
      rollback.add(() => store.close());
      await options.whenReady?.();
      await seat?.awaitFolder(record, capture.device);

      const { output, stepModules, stateDir } = settings;
      const manifest: Manifest = {
        formatVersion: STATE_VERSION,
        session: record,
        output,
        folder,
        sharedMemory: sharedMemoryFolder(),
        stepModules,
        idempotency,
      };
      const state = await StateFolder.create(stateDir, manifest);
      rollback.add(() => state.remove());
      await sink.create();
      rollback.add(() => sink.discard());
      await furnish(sink, record, references);
      const spill = factory.openSpill(manifest, state, rollback);
      const ledger = await LedgerWriter.open(state.ledgerFor(sink));
      rollback.add(() => ledger.close());

      const { session, notes } = await factory.assemble(
        { manifest, state, sink, ledger, spill, store, capture },
        rollback,
      );
      if (shortage) notes.add(shortage.message);
      for (const note of unpackingNotes(record.frame, recipe.format)) notes.add(note);
      if (sourcePixel && !pixelSize) notes.add('A custom step changes the size, so no pixel size is stated.');
      session.run(await seat?.awaitStart());
      return session;
    });
  }
}

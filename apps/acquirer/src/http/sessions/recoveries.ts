import { isDeepStrictEqual } from 'node:util';
import { Inject, Injectable } from '@nestjs/common';
import { hasEnded } from '#recording';
import { type Log, messageOf } from '#support';
import { Recoverer } from '../../recovery/recoverer.js';
import { Sessions } from '../../session/sessions.js';
import { type Manifest, StateFolder } from '../../store/state-folder.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../../settings.js';

/** Finishes, in the background, the sessions that an earlier run left behind. */
@Injectable()
export class Recoveries {
  /** By id: those that the engine has not taken over, each with the reason as its problem. */
  readonly interrupted = new Map<string, Manifest>();
  private readonly taken: { state: StateFolder; manifest: Manifest }[] = [];

  constructor(
    sessions: Sessions,
    private readonly recoverer: Recoverer,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {
    sessions.on('finished', ({ manifest, record }) => {
      if (hasEnded(record)) return;
      const remedy = `Its frames are kept. Run framewell recover with --state-dir ${settings.stateDir}`;
      this.list(
        { ...manifest, session: record },
        `${record.problem ?? 'The session was put aside.'} ${remedy}`,
      );
    });
  }

  async find(): Promise<void> {
    for (const state of await StateFolder.takeInterrupted(this.settings.stateDir)) {
      try {
        const manifest = await state.readManifest();
        this.taken.push({ state, manifest });
        this.list(manifest, 'The session was interrupted, and its recovery is starting.');
      } catch (error) {
        state.release();
        this.log.error(`An interrupted session is not recovered. ${messageOf(error)}`);
      }
    }
  }

  /** Resolves when the engine has each session, or has refused it. */
  async start(): Promise<void> {
    const takeovers = this.taken.splice(0).map(({ state, manifest }) =>
      this.recover(state, manifest).catch((error: unknown) => {
        const problem = `The session was interrupted, and is not recovered. ${messageOf(error)}`;
        this.list(manifest, problem);
        this.log.warn({ session: manifest.session.name }, problem);
      }),
    );
    await Promise.all(takeovers);
  }

  private async recover(state: StateFolder, manifest: Manifest): Promise<void> {
    if (!this.suitsOurProcessors(manifest)) {
      state.release();
      throw new Error(
        `Its output (${manifest.output.root}) or its step modules are not this server's. ` +
          `Run framewell recover with --state-dir ${this.settings.stateDir}`,
      );
    }
    this.log.info({ session: manifest.session.name }, 'Recovering an interrupted session.');
    await this.recoverer.recover({ state, manifest });
    this.interrupted.delete(manifest.session.id);
  }

  private suitsOurProcessors({ output, session, stepModules }: Manifest): boolean {
    const ours = this.settings;
    const usesModules = session.steps.some(({ type }) => type === 'custom');
    return (
      isDeepStrictEqual([output.root, output.s3Endpoint], [ours.output.root, ours.output.s3Endpoint]) &&
      (!usesModules || stepModules.every((path) => ours.stepModules.includes(path)))
    );
  }

  private list(manifest: Manifest, problem: string): void {
    const { session } = manifest;
    this.interrupted.set(session.id, { ...manifest, session: { ...session, state: 'draining', problem } });
  }
}

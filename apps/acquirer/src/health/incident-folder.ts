import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { type Log, messageOf, parseJson, unlessMissing } from '#support';
import { makePrivateFolder, replaceFile } from '#system';
import { type Alert, alertSchema } from './alert.js';
import type { Alerts } from './alerts.js';

const FORMAT_VERSION = 1;
const fileSchema = z.object({
  formatVersion: z.literal(FORMAT_VERSION, 'is from a later release. Upgrade Framewell to read it'),
  alert: alertSchema,
});

/** Lets incidents outlive the process. Each has a file of its own, since several commands may share a state folder. */
export class IncidentFolder {
  private readonly path: string;
  /** The ids whose files are out of date. */
  private readonly stale = new Set<string>();
  private saving: Promise<unknown> = Promise.resolve();

  constructor(
    stateDir: string,
    private readonly alerts: Alerts,
    private readonly log: Log,
  ) {
    this.path = join(stateDir, 'alerts');
    const note = ({ id, kind }: Alert): void => void (kind === 'incident' && this.stale.add(id));
    alerts.on('raised', note).on('changed', note).on('ended', note);
  }

  /** What cannot be read is left where it is, with a warning. */
  async load(): Promise<void> {
    const incidents: Alert[] = [];
    const complain = (path: string) => (error: unknown) =>
      void this.log.warn(`${path} is left out of the alerts: ${messageOf(error)}`);
    const names = await unlessMissing(readdir(this.path)).catch(complain(this.path));
    for (const name of names?.filter((name) => name.endsWith('.json')) ?? []) {
      const path = join(this.path, name);
      await readFile(path, 'utf8')
        .then((text) => {
          const { value, fault } = parseJson(text, fileSchema);
          if (!value) throw new Error(fault);
          incidents.push(value.alert);
        })
        .catch(complain(path));
    }
    this.alerts.restore(incidents);
  }

  /** Brings the files up to date. What fails is tried again by the next call. */
  save(): Promise<void> {
    const saved = this.saving.then(async () => {
      for (const id of [...this.stale]) {
        this.stale.delete(id);
        await this.write(id).catch((error: unknown) => {
          this.stale.add(id);
          throw new Error(`Incidents cannot be kept in ${this.path}: ${messageOf(error)}`);
        });
      }
    });
    this.saving = Promise.allSettled([saved]);
    return saved;
  }

  private async write(id: string): Promise<void> {
    const path = join(this.path, `${id}.json`);
    const alert = this.alerts.get(id);
    if (!alert) return rm(path, { force: true });
    await makePrivateFolder(this.path);
    await replaceFile(path, JSON.stringify({ formatVersion: FORMAT_VERSION, alert }));
  }
}

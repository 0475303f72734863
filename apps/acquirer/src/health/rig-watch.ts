import type { OnModuleDestroy, OnModuleInit } from '@nestjs/common';
import { hasEnded, type SessionRecord } from '#recording';
import { type Log, messageOf, monotonicMs, repeat, withDeadline } from '#support';
import type { Fleet } from '../delivery/fleet.js';
import type { Sessions } from '../session/sessions.js';
import type { AcquirerSettings } from '../settings.js';
import { idOf, subjectOf } from './alert.js';
import { logAlerts } from './alert-log.js';
import type { Alerts } from './alerts.js';
import { IncidentFolder } from './incident-folder.js';
import { incidentsOf } from './incidents.js';
import { demandOf, OutputDisk } from './output-disk.js';
import { type Overview, overviewOf } from './overview.js';
import { PATIENCE_MS } from './problems.js';
import { hasLoss } from './verdict.js';

const REVIEW_MS = 250;
const DISK_MS = 1000;
/** Processors take this long to announce themselves to a Redis that is back. */
const REJOIN_MS = 3000;

/** Raises the alerts that no stage of a session raises itself: those of the whole rig, and every incident. */
export class RigWatch implements OnModuleInit, OnModuleDestroy {
  private readonly disk: OutputDisk;
  private readonly incidents: IncidentFolder;
  private standingBy = false;
  /** By session and cause: the words last reported. An incident that was dismissed returns only with news. */
  private readonly reported = new Map<string, Map<string, string>>();
  /** The ids of the groups that go on after one of their sessions has ended with a loss. */
  private readonly groupsWithLoss = new Set<string>();
  /** A folder has been away since the last start. That makes sound processors unfit, until their next job. */
  private hasMissedFolder = false;
  private outageAt = -Infinity;
  private cannotSave = false;
  private readonly destroyed = new AbortController();

  constructor(
    private readonly alerts: Alerts,
    private readonly sessions: Sessions,
    private readonly fleet: Fleet,
    { output, stateDir }: AcquirerSettings,
    private readonly log: Log,
  ) {
    this.disk = new OutputDisk(output);
    this.incidents = new IncidentFolder(stateDir, alerts, log);
    logAlerts(alerts, log);
    sessions.on('started', () => (this.hasMissedFolder = false));
    sessions.on('finished', ({ record }) => this.conclude(record));
  }

  async onModuleInit(): Promise<void> {
    await this.incidents.load();
    const { signal } = this.destroyed;
    void repeat(REVIEW_MS, signal, () => this.review());
    // Each by itself, since either disk may hang.
    void repeat(DISK_MS, signal, () => this.save());
    void repeat(DISK_MS, signal, () => this.measureDisk());
  }

  async onModuleDestroy(): Promise<void> {
    this.destroyed.abort();
    await this.keepIncidents();
  }

  /** Resolves when the incidents as they stand would survive a crash, or else with a warning in the log. */
  keepIncidents(): Promise<void> {
    return withDeadline(this.save(), PATIENCE_MS, 'Keeping the incidents').catch((error: unknown) =>
      this.log.warn(messageOf(error)),
    );
  }

  /** A server must be ready to record at any time, so what would hinder that counts also while it is idle. */
  async standBy(): Promise<void> {
    // The output folder may only just have been made.
    await this.measureDisk();
    this.standingBy = true;
    this.review();
  }

  /** From memory: it never waits for Redis or a disk. `waiting` are the sessions that need a recovery. */
  overview(waiting: SessionRecord[]): Overview {
    const sessions = this.review();
    const { active, budget } = this.sessions;
    const unsaved = waiting.filter(({ id }) => !active.has(id));
    const flows = [...active.values()].map(({ flow }) => flow);
    const { alerts, fleet, disk } = this;
    const hasGroupLoss = this.groupsWithLoss.size > 0;
    return overviewOf({ alerts: alerts.all, sessions, flows, hasGroupLoss, unsaved, fleet, budget, disk });
  }

  /** Brings the alerts up to date. Returns the active sessions as it found them. */
  private review(): SessionRecord[] {
    const { alerts, fleet, disk, standingBy } = this;
    const records = [...this.sessions.active.values()].map(({ record }) => record);
    for (const record of records) this.report(record);
    for (const id of this.groupsWithLoss)
      if (records.every(({ group }) => group?.id !== id)) this.groupsWithLoss.delete(id);
    // What a start or a recovery leaves behind that has failed.
    for (const { id, kind, session } of alerts.all)
      if (kind === 'condition' && session && !this.sessions.active.has(session)) alerts.end(id, 'moot');
    this.hasMissedFolder ||= disk.fault !== undefined || alerts.all.some(({ cause }) => cause === 'folder');
    const isBusy = records.length > 0;
    const { outage } = fleet;
    if (outage !== undefined) this.outageAt = monotonicMs();
    alerts.set(
      'redis',
      {},
      outage && `Redis cannot be reached (${outage}). Frames are kept until it is back`,
    );
    const needsFleet = standingBy || records.some(({ counts }) => counts.pending > 0);
    alerts.set('fleet', {}, needsFleet ? this.fleetProblem(isBusy) : undefined);
    if (standingBy || isBusy) alerts.set('disk', {}, disk.warning);
    if (!standingBy) return records;
    alerts.set('output', {}, disk.fault);
    for (const { settings, error } of this.sessions.channels)
      alerts.set(
        'channel',
        { channel: settings.id },
        error && `Channel ${settings.id} cannot be opened. ${error}`,
      );
    return records;
  }

  /** For a session that has ended, here or in another process, or was put aside. */
  conclude(record: SessionRecord): void {
    this.report(record);
    this.reported.delete(record.id);
    if (record.group && hasLoss(record)) this.groupsWithLoss.add(record.group.id);
    if (hasEnded(record)) this.alerts.end(idOf('unsaved', subjectOf(record)), 'moot');
    void this.save();
  }

  private measureDisk(): Promise<void> {
    const { active, archiver } = this.sessions;
    const sessions = [...active.values()];
    const records = sessions.map(({ record }) => record);
    // While --keep frees as much as comes, the disk does not fill.
    const isLevel = !archiver.isOver && archiver.keepsWithin(this.disk.state?.freeBytes ?? Infinity, records);
    return this.disk.measure(isLevel ? [] : sessions.map(demandOf));
  }

  private report(record: SessionRecord): void {
    const reported = this.reported.get(record.id) ?? new Map<string, string>();
    this.reported.set(record.id, reported);
    for (const incident of incidentsOf(record)) {
      if (reported.get(incident.cause) !== incident.message) this.alerts.report(incident, subjectOf(record));
      reported.set(incident.cause, incident.message);
    }
  }

  /** An active session knows better than we do which processors are fit for it. */
  private fleetProblem(isBusy: boolean): string | undefined {
    const { processors, fitThreads } = this.fleet;
    const [first] = processors;
    if (monotonicMs() - this.outageAt < REJOIN_MS) return undefined;
    if (!first) return 'No processor is running. Frames are kept until one is started: framewell processor';
    if (isBusy || fitThreads > 0 || this.hasMissedFolder) return undefined;
    return `No processor was fit for the last frames. The one on ${first.host} says that ${first.unfit}`;
  }

  /** The incidents still stand while this process lives, so one warning is enough. */
  private async save(): Promise<void> {
    try {
      await this.incidents.save();
      this.cannotSave = false;
    } catch (error) {
      if (!this.cannotSave) this.log.warn(messageOf(error));
      this.cannotSave = true;
    }
  }
}

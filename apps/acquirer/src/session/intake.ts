import type { EndedBy, Mark, SessionRecord } from '#recording';
import { deferred } from '#support';
import type { Capture } from '../capture/capture.js';
import type { FrameMover } from '../delivery/frame-mover.js';
import type { Notes } from '../health/notes.js';
import type { Problems } from '../health/problems.js';
import type { Journal } from '../store/journal.js';

/** What only the capture can tell of a session. */
type CaptureFacts = Pick<
  SessionRecord,
  'state' | 'endedBy' | 'trigger' | 'error' | 'marks' | 'controlChanges'
>;

/** Takes in what a capture offers: first into the journal, and then into custody. */
export class Intake {
  readonly facts: CaptureFacts;
  /** What stood behind the first request to stop. */
  stoppedBy: EndedBy | undefined;
  private readonly triggering = deferred();
  readonly triggered = this.triggering.promise;

  constructor(
    { state, endedBy, trigger, error, marks, controlChanges }: CaptureFacts,
    private readonly journal: Journal,
    private readonly mover: FrameMover,
    private readonly notes: Notes,
    private readonly problems: Problems,
  ) {
    this.facts = { state, endedBy, trigger, error, marks, controlChanges };
  }

  addMark(mark: Mark): void {
    this.journal.write({ type: 'mark', mark });
    (this.facts.marks ??= []).push(mark);
  }

  /** Resolves when the last frame has been taken in. */
  async run(capture: Capture, limits: SessionRecord['limits'], startsAt?: number): Promise<void> {
    const { journal, facts } = this;
    const preTriggerFrames = facts.trigger?.preTriggerFrames;
    capture.start(
      { ...limits, preTriggerFrames },
      {
        batch: (pooled, capturedAt) => {
          journal.write({ type: 'frames', frames: pooled.frames });
          this.mover.admitPooled(pooled, capturedAt);
        },
        drop: (run) => {
          journal.write({ type: 'drop', run });
          this.mover.drop(run);
        },
        triggered: (index) => {
          const at = new Date().toISOString();
          journal.write({ type: 'trigger', index, at });
          facts.state = 'recording';
          facts.trigger = { preTriggerFrames: preTriggerFrames ?? 0, index, at };
          this.triggering.resolve();
        },
        note: (message) => this.notes.add(message),
        problem: (message) => this.problems.set('source', message),
        controlsChanged: ({ changed: values, index }) => {
          const change = { index, at: new Date().toISOString(), values };
          journal.write({ type: 'controls', change });
          (facts.controlChanges ??= []).push(change);
        },
      },
      startsAt,
    );
    const error = await capture.ended;
    if (error !== undefined) journal.write({ type: 'failure', error });
    const ending = error === undefined ? capture.ending : 'failure';
    const endedBy = ending === 'stop' ? this.stoppedBy : ending;
    journal.write({ type: 'end', endedBy, offered: this.mover.custody.counts.offered });
    this.problems.withdraw('source');
    Object.assign(facts, { state: 'draining', endedBy, error });
  }
}

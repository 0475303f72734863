import type { Session } from '#acquirer';
import { describeIssues, type Log, UsageError } from '#support';
import type { Settings } from '../settings/settings.js';
import { type Rig, startRig } from './rig.js';

/** Starts a rig for the chosen channel alone, and one session on it. Close the rig when that has finished. */
export async function startRecording(
  settings: Settings,
  log: Log,
  preTriggerFrames?: number,
): Promise<{ rig: Rig; session: Session }> {
  const rig = await startRig({ ...settings, channels: [settings.channels[0]] }, log);
  try {
    const { sessionRequestSchema } = await import('#acquirer');
    const { name, frames, duration: durationSeconds, metadata } = settings;
    const { data, error } = sessionRequestSchema.safeParse({
      name,
      frames,
      durationSeconds,
      metadata,
      preTriggerFrames,
    });
    if (error) throw new UsageError(`${describeIssues(error)}.`);
    const session = await rig.sessions.start(data, {
      tolerateShortage: true,
      whenReady: () => rig.processorsReady(),
    });
    return { rig, session };
  } catch (error) {
    await rig.close();
    throw error;
  }
}

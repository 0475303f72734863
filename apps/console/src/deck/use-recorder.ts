import { useRef, useState } from 'preact/hooks';
import type { ChannelView, Status } from '#service';
import { send } from '../api.js';
import { type Command, useCommand } from '../use-command.js';
import { useKeys } from '../use-keys.js';
import type { Rig } from '../use-rig.js';
import { type Take, takesOn } from './takes.js';

const DEFAULT_LABEL = 'mark';

/** The commands for the chosen channels. */
export interface Recorder extends Command {
  channels: ChannelView[];
  takes: Take[];
  marker: {
    label: string;
    setLabel: (label: string) => void;
    /** Those that can be marked. */
    takes: Take[];
    mark: () => void;
    error?: string;
  };
}

const isRecording = ({ record }: Take): boolean => record.state === 'recording';

export function useRecorder(status: Status, channels: ChannelView[], refresh: Rig['refresh']): Recorder {
  const takes = takesOn(channels, status);
  const situation = takes.map(({ record }) => record.id + record.state).join();
  const command = useCommand(situation);
  /** The status after the command that is under way. */
  const outcome = useRef<Promise<Status | undefined>>();
  const run: Command['run'] = (work) =>
    command.run(async () => {
      const done = work();
      const after = (outcome.current = done.then(refresh, refresh));
      await after;
      if (outcome.current === after) outcome.current = undefined;
      await done;
    });

  const [label, setLabel] = useState('');
  const marking = useCommand(situation);
  const markable = takes.filter(isRecording);
  // Never held back by an earlier one: a mark is worth as much as its time. It waits only for Record or Trigger.
  const mark = (): void =>
    void marking.run(async () => {
      const now = markable.length > 0 ? status : await (outcome.current ?? refresh());
      const chosen = takesOn(channels, now ?? status).filter(isRecording);
      if (chosen.length === 0) throw new Error('No mark was made, since no ticked camera is recording.');
      const body = { label: label.trim() || DEFAULT_LABEL };
      await Promise.all(chosen.map(({ path }) => send('POST', `${path}/marks`, body)));
    });
  useKeys({ m: ({ repeat }) => repeat || mark() });

  return {
    ...command,
    run,
    channels,
    takes,
    marker: { label, setLabel, takes: markable, mark, error: marking.error },
  };
}

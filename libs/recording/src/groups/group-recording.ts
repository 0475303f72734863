import { parseJson, UsageError } from '#support';
import { following } from '../archive/following-sink.js';
import { Recording } from '../recording.js';
import { readSessionFile } from '../session-file.js';
import { openSinkAt } from '../sinks/open-sink.js';
import { readWhole, type Sink } from '../sinks/sink.js';
import { GROUP_FILE, type GroupRecord, groupRecordSchema, SYNC_FILE } from './group-record.js';
import { readSyncRows, type SyncRow } from './sync-rows.js';

interface Access {
  s3Endpoint?: string;
}

export function writeGroupFile(sink: Sink, group: GroupRecord): Promise<void> {
  return sink.replace(GROUP_FILE, `${JSON.stringify(group, undefined, 2)}\n`);
}

/** A stored group, open for reading. */
export class GroupRecording {
  private constructor(
    readonly sink: Sink,
    readonly group: GroupRecord,
    /** In the order of the group's sessions. Undefined where a session's folder is missing, or is another's. */
    readonly recordings: (Recording | undefined)[],
  ) {}

  /** `location` is the group's folder, or s3://bucket/prefix/name. */
  static async open(location: string, access: Access = {}): Promise<GroupRecording> {
    const found = await GroupRecording.find(location, access);
    if (found) return found;
    throw new UsageError(`${location} holds no ${GROUP_FILE}. Give the folder of a group.`);
  }

  /** Undefined where the location holds no group. */
  static async find(location: string, { s3Endpoint }: Access = {}): Promise<GroupRecording | undefined> {
    const sink = await openSinkAt(location, s3Endpoint);
    const bytes = await readWhole(sink, GROUP_FILE);
    if (!bytes) return undefined;
    const { value: group, fault } = parseJson(bytes.toString(), groupRecordSchema);
    if (!group) throw new UsageError(`${sink.location}/${GROUP_FILE} cannot be read: ${fault}.`);
    const recordings = group.sessions.map(async ({ id, name }) => {
      const inner = await openSinkAt(`${sink.location}/${name}`, s3Endpoint);
      const session = await readSessionFile(inner);
      return session?.id === id ? new Recording(following(inner, s3Endpoint), session) : undefined;
    });
    return new GroupRecording(sink, group, await Promise.all(recordings));
  }

  /** Which frames belong together. Throws where sync.csv is missing or damaged. */
  async *rows(): AsyncGenerator<SyncRow> {
    const { sink, group } = this;
    const path = `${sink.location}/${SYNC_FILE}`;
    const chunks = group.alignment && (await sink.read(SYNC_FILE));
    if (!chunks) {
      throw new UsageError(
        `${path} is missing. It is made when the group ends, or by framewell recover on the group's folder.`,
      );
    }
    let rows = 0;
    for await (const { value } of readSyncRows(chunks)) {
      if (value?.row !== rows || value.indexes.length !== group.sessions.length) continue;
      rows++;
      yield value;
    }
    if (rows === group.alignment?.rows) return;
    throw new Error(
      `${path} is damaged at row ${rows}. framewell recover on the group's folder makes it anew.`,
    );
  }
}

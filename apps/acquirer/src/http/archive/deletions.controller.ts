import { Controller, Delete, ForbiddenException, HttpCode, HttpStatus, Inject, Param } from '@nestjs/common';
import { ApiOperation, ApiResponse } from '@nestjs/swagger';
import { z } from 'zod';
import {
  GroupRecording,
  hasEnded,
  openSink,
  readSessionFile,
  type SessionRecord,
  type Sink,
} from '#recording';
import { ConflictError, DisposalStack, type Log } from '#support';
import { Archiver } from '../../archive/archiver.js';
import {
  deleteGroupFiles,
  deleteSessionFiles,
  refuseUnarchived,
  removeFolderIfEmpty,
} from '../../archive/delete-recording.js';
import { Groups } from '../../groups/groups.js';
import { Sessions } from '../../session/sessions.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../../settings.js';
import { FolderClaim } from '../../store/folder-claim.js';
import { History } from '../../store/history.js';
import { folderNameOf } from '../../store/state-folder.js';
import { GroupCatalog } from '../groups/group-catalog.js';
import { ApiProblems } from '../problems.js';
import { Catalog } from '../sessions/catalog.js';

/** The archive usually has a session's last files within moments of its end. */
const ARCHIVE_WAIT_MS = 5000;
const params = { schema: z.object({ id: z.string().describe('Its id') }) };
const deleted = {
  status: HttpStatus.NO_CONTENT,
  description: "It has left the output. The archive's copy stays",
};
const problems = {
  403: 'The server runs without --allow-delete',
  404: 'Nothing has this id',
  409: 'It has not ended, is still being archived, or is part of a group',
};

interface Doomed {
  sink: Sink;
  session: SessionRecord;
}

/** Deletes only in a folder that still bears the id. A recording that was moved away just leaves the list. */
@Controller('v1')
export class DeletionsController {
  constructor(
    private readonly catalog: Catalog,
    private readonly groupCatalog: GroupCatalog,
    private readonly history: History,
    private readonly sessions: Sessions,
    private readonly groups: Groups,
    private readonly archiver: Archiver,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {}

  @Delete('sessions/:id')
  @HttpCode(HttpStatus.NO_CONTENT)
  @ApiOperation({ summary: 'Delete a session that has ended' })
  @ApiResponse(deleted)
  @ApiProblems(problems)
  async deleteSession(@Param(params) { id }: { id: string }): Promise<void> {
    this.requirePermission();
    const entry = this.catalog.get(id);
    const { group, name } = entry.session;
    if (group) throw new ConflictError(`${name} is part of a group. Use DELETE /v1/groups/${group.id}.`);
    requireEnded(entry.session, this.sessions.active.has(id));
    const sink = await openSink(entry.output, folderNameOf(entry));
    const session = await readSessionFile(sink);
    if (session?.id === id) await this.delete([{ sink, session }]);
    await this.history.forget(id);
    this.log.info({ session: name, id }, 'The session is deleted.');
  }

  @Delete('groups/:id')
  @HttpCode(HttpStatus.NO_CONTENT)
  @ApiOperation({ summary: 'Delete a group that has ended, with its sessions' })
  @ApiResponse(deleted)
  @ApiProblems(problems)
  async deleteGroup(@Param(params) { id }: { id: string }): Promise<void> {
    this.requirePermission();
    const { group, output, folder } = this.groupCatalog.get(id);
    requireEnded(group, this.groups.active.has(id));
    const stored = await GroupRecording.find(`${output.root}/${folder}`, output);
    if (stored?.group.id === id) {
      await this.delete(stored.recordings.filter((recording) => recording !== undefined));
      await deleteGroupFiles(stored.sink);
      await removeFolderIfEmpty(stored.sink);
    }
    for (const session of group.sessions) await this.history.forget(session.id);
    await this.groups.history.forget(id);
    this.log.info({ group: group.name, id }, 'The group is deleted.');
  }

  private requirePermission(): void {
    if (!this.settings.allowDelete)
      throw new ForbiddenException('This server deletes nothing. Start it with --allow-delete.');
  }

  /** Every refusal comes before the first file goes. */
  private async delete(doomed: Doomed[]): Promise<void> {
    const isDoomed = (folder: string): boolean => doomed.some(({ sink }) => sink.folder === folder);
    const [left] = await this.archiver.finish(isDoomed, AbortSignal.timeout(ARCHIVE_WAIT_MS));
    {
      await using claims = new DisposalStack(this.log);
      for (const { sink, session } of doomed) {
        // A recovery may have taken it up again.
        claims.use(await FolderClaim.take(sink, this.log));
        requireEnded(session, false);
        await refuseUnarchived(sink, session, this.archiver);
      }
      // Such as a copy that is known to differ.
      if (left !== undefined) throw new ConflictError(left);
      for (const { sink, session } of doomed) await deleteSessionFiles(sink, session);
    }
    this.archiver.rescan();
    for (const { sink } of doomed) await removeFolderIfEmpty(sink);
  }
}

function requireEnded(take: Pick<SessionRecord, 'name' | 'state'>, isActive: boolean): void {
  if (isActive || !hasEnded(take))
    throw new ConflictError(`${take.name} has not ended. Stop it, or recover it, first.`);
}

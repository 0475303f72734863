import type { CapturedFrame } from '#frame';
import type { LedgerLine } from '#recording';
import type { PlaceRequest, SavedFile } from '#transport';

/** Where a dispatcher's frames end up. All I/O on the sink lies behind it. */
export interface Destination {
  readonly lease: string;
  renewLease(): Promise<void>;
  /** A place in a container for each part of the batch that starts at the index `batch`. */
  grant(batch: number, asks: PlaceRequest['asks']): Promise<number[]>;
  /** A batch's lines. A frame without a file was damaged in our hands, but an earlier attempt may have saved it. */
  settle(indexes: number[], frames: CapturedFrame[], files: SavedFile[]): Promise<LedgerLine[]>;
}

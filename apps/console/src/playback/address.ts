import { useEffect, useState } from 'preact/hooks';
import type { SessionRecord } from '#recording';
import type { FrameAddress } from './reel.js';

/** A recording that is being looked at. */
export interface Opened {
  kind: 'sessions' | 'groups';
  id: string;
  at?: FrameAddress;
}

/** A session in a group opens as that group. */
export const openingOf = ({ id, group }: Pick<SessionRecord, 'id' | 'group'>): Opened =>
  group ? { kind: 'groups', id: group.id } : { kind: 'sessions', id };

const hashOf = ({ kind, id, at }: Opened): string =>
  `#${kind}/${id}${at ? `/${at.session}/${at.index}` : ''}`;

function readAddress(): Opened | undefined {
  const [, kind, id, session, index] =
    /^#(sessions|groups)\/([\w-]+)(?:\/([\w-]+)\/(\d{1,15}))?$/.exec(location.hash) ?? [];
  if (!id) return undefined;
  return { kind: kind as Opened['kind'], id, at: session ? { session, index: Number(index) } : undefined };
}

/** It lives in the page's address, so that it can be shared and reloaded, and Back closes it. */
export function useOpened(): [Opened | undefined, (opened: Opened | undefined) => void] {
  const [opened, setOpened] = useState(readAddress);
  useEffect(() => {
    const follow = (): void => setOpened(readAddress());
    addEventListener('popstate', follow);
    return () => removeEventListener('popstate', follow);
  }, []);
  const open = (next: Opened | undefined): void => {
    if (next) history.pushState(null, '', hashOf(next));
    else history.replaceState(null, '', location.pathname);
    setOpened(next);
  };
  return [opened, open];
}

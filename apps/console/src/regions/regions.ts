import type { Region, Step } from '#imaging';
import type { ChannelView } from '#service';
import { useStored } from '../use-stored.js';

/** In the camera's own pixels, which are those of the live picture. */
export interface NamedRegion extends Region {
  name: string;
}

export interface Regions {
  of: (channel: ChannelView) => NamedRegion[];
  set: (channel: ChannelView, regions: NamedRegion[]) => void;
}

/** They are part of the rig's set-up, so the browser keeps them for all its tabs and for the next day. */
export function useRegions(): Regions {
  const [all, store] = useStored<Record<number, NamedRegion[]>>(localStorage, 'regions', {});
  return {
    of: ({ id }) => all[id] ?? [],
    set: ({ id }, regions) => store({ ...all, [id]: regions }),
  };
}

/**
 * A request's steps replace the server's, so those are sent along. The regions go first: a crop, bin or rotation
 * would move the pixels away from under them.
 */
export function stepsWith(regions: NamedRegion[], usual: Step[]): Step[] | undefined {
  if (regions.length === 0) return undefined;
  return [...regions.map((region): Step => ({ type: 'stats', ...region })), ...usual];
}

export function freeName(regions: NamedRegion[]): string {
  let number = 1;
  while (regions.some(({ name }) => name === `region${number}`)) number++;
  return `region${number}`;
}

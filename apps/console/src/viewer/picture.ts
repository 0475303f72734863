import type { Region, Span } from '#imaging';
import { request } from '../api.js';

/** A browser opens six connections to a server. The status takes one, and Stop must never wait for another. */
const LANES = 4;

export interface Picture {
  jpeg: Blob;
  histogram: number[];
  /** The values at the histogram's two ends. */
  scale: Span;
  contrast: Span;
  region: Region;
  saturated: number;
}

let freeLanes = LANES;
const waiting: (() => void)[] = [];

/** Each viewer waits for one picture at most, which bounds the queue. */
async function inLane<T>(work: () => Promise<T>): Promise<T> {
  if (freeLanes > 0) freeLanes--;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    return await work();
  } finally {
    const next = waiting.shift();
    if (next) next();
    else freeLanes++;
  }
}

/** Undefined where there is no frame to show. */
export function getPicture(path: string, signal: AbortSignal): Promise<Picture | undefined> {
  return inLane(async () => {
    const response = await request(path, { signal, priority: 'low' });
    if (response.status === 204) return undefined;
    const numbers = (name: string): number[] | undefined =>
      response.headers.get(`Framewell-${name}`)?.split(',').map(Number);
    const [x = 0, y = 0, width = 1, height = 1] = numbers('Region') ?? [];
    return {
      jpeg: await response.blob(),
      histogram: numbers('Histogram') ?? [],
      scale: (numbers('Range') ?? [0, 2 ** Number(numbers('Bits')) - 1]) as Span,
      contrast: numbers('Contrast') as Span,
      region: { x, y, width, height },
      saturated: Number(numbers('Saturated')),
    };
  });
}

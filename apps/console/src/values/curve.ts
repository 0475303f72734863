import type { ValuesPage } from '#service';

type Heights = (number | null)[];

/** One value over a range of frames, by stretches of them. */
export interface Curve {
  /** The middle of each stretch. */
  frames: number[];
  /** From 0 at `least` to 1 at `greatest`, so that numbers of any size plot alike. Null is a gap. */
  lows: Heights;
  highs: Heights;
  /** 1 where a stretch has Infinity, and 0 where it has -Infinity. */
  above: Heights;
  below: Heights;
  /** Of the finite numbers; absent where there is none. */
  span?: [least: number, greatest: number];
}

export function curveOf({ index, next, min, max }: ValuesPage, name: string): Curve {
  // Infinities come as texts.
  const [lows = [], highs = []] = [min, max].map((side) =>
    side?.[name]?.map((value) => Number(value ?? NaN)),
  );
  const finite = [...lows, ...highs].filter(Number.isFinite);
  const [least, greatest] = [Math.min(...finite), Math.max(...finite)];
  // In halves, since the difference of two doubles can overflow.
  const range = greatest / 2 - least / 2;
  const heightOf = (value: number): number | null =>
    Number.isFinite(value) ? (range > 0 ? (value / 2 - least / 2) / range : 0.5) : null;
  return {
    frames: index.map((first, order) => (first + (index[order + 1] ?? next) - 1) / 2),
    lows: lows.map(heightOf),
    highs: highs.map(heightOf),
    above: highs.map((value) => (value === Infinity ? 1 : null)),
    below: lows.map((value) => (value === -Infinity ? 0 : null)),
    span: finite.length > 0 ? [least, greatest] : undefined,
  };
}

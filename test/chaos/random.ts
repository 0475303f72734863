import fc from 'fast-check';

/** Numbers in [0, 1) that follow from TEST_SEED and `salt`. */
export function seededRandom(salt) {
  const seed = fc.readConfigureGlobal().seed + salt;
  const values = fc.sample(fc.noBias(fc.nat(999_999)), { seed, numRuns: 10_000 });
  let next = 0;
  const random = () => values[next++ % values.length] / 1e6;
  return {
    between: (least, most) => least + random() * (most - least),
    shuffled: (items) =>
      items
        .map((item) => [random(), item])
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item),
  };
}

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_VALUES, restoreValues, storeValues, valuesSchema } from '#frame';

test('every double and every large integer comes back from JSON as it was', () => {
  const double = fc.oneof(fc.double(), fc.constantFrom(NaN, Infinity, -Infinity)).map((value) => value + 0);
  const large = fc.bigInt(2n ** 53n, 2n ** 100n).chain((value) => fc.constantFrom(value, -value));
  const number = fc.oneof(double, large);
  fc.assert(
    fc.property(number, fc.array(number), (one, list) => {
      const text = JSON.stringify(storeValues({ 'a.one': one, 'a.list': list }));
      expect(restoreValues(valuesSchema.parse(JSON.parse(text)))).toEqual({ 'a.one': one, 'a.list': list });
    }),
    { seed: 1 },
  );
});

test('a small bigint is an ordinary number', () => {
  expect(storeValues({ sum: 2n ** 53n - 1n })).toEqual({ sum: Number.MAX_SAFE_INTEGER });
});

test.each([
  { 'a/b': 1 },
  { '=sum': 1 },
  { ['ö'.repeat(65)]: 1 },
  { a: 'seven' },
  { a: null },
  { a: [[1]] },
  { a: Array(MAX_VALUES).fill(0), b: 1 },
])('bad values are refused (%#)', (values) => {
  expect(valuesSchema.safeParse(values).success).toBe(false);
});

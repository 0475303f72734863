import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { crc32 } from 'node:zlib';
import { expect } from 'vitest';
import { readWithPython } from '../../libs/imaging/test/container-support.js';
import { PYTHON } from '../python/python.js';
import { readLedger, readSession } from '../support/sessions.js';
import { pixelsOf } from './formats.js';

export const PYTHON_MODULE = ['--step-module', join(import.meta.dirname, 'steps.py'), '--python', PYTHON];
/** A kill from outside may fall between two frames, so Python is also killed by this one. */
export const FATAL_FRAME = 5;
export const STATS = ['--step', 'stats'];
export const STATS_AND_PYTHON = [
  ...STATS,
  '--step',
  `custom=fingerprint,fatal:${FATAL_FRAME}`,
  ...PYTHON_MODULE,
];

function sumOf(pixels) {
  let sum = 0;
  for (let at = 0; at < pixels.length; at++) sum += pixels[at];
  return sum;
}

/** For each step, the values that are checked. */
const TRUTHS = {
  stats: (pixels) => ({ 'stats.sum': sumOf(pixels) }),
  fingerprint: (pixels, index) => ({ 'fingerprint.index': index, 'fingerprint.crc': crc32(pixels) }),
};

function expectSameInHdf5(folder, ledger) {
  const files = [...new Set(ledger.flatMap(({ file }) => file ?? []))].map((file) => join(folder, file));
  const { length } = ledger;
  const tables = readWithPython('hdf5_values', files);
  const perFile = readSession(folder).framesPerFile ?? length;
  for (const name of ['stats.sum', 'fingerprint.crc']) {
    const cellOf = (index) => tables[Math.floor(index / perFile)]?.values?.[name]?.cells[index % perFile];
    expect(ledger.map(({ index }) => Number(cellOf(index)))).toEqual(
      ledger.map(({ values }) => values?.[name] ?? NaN),
    );
  }
}

/**
 * Every saved frame has the values that its pixels give, or says why it lacks them.
 * Returns the lines that lack some.
 */
export function expectTrueValues(folder) {
  const [session, ledger] = [readSession(folder), readLedger(folder)];
  const names = session.steps.map(({ type, name = type }) => name);
  const [wrong, lacking] = [[], new Set()];
  for (const line of names.length > 0 ? ledger.filter(({ status }) => status === 'saved') : []) {
    const { index, values = {}, analysisError = '', analysisSkipped } = line;
    const pixels = pixelsOf(session, line);
    for (const step of names) {
      const truth = TRUTHS[step](pixels, index);
      const stated = Object.keys(truth).map((name) => values[name]);
      const hasReason = Boolean(analysisSkipped) || analysisError.includes(`${step}: `);
      if (hasReason && stated.every((value) => value === undefined)) lacking.add(line);
      else if (!isDeepStrictEqual(stated, Object.values(truth))) wrong.push({ line, truth });
    }
  }
  expect(wrong.slice(0, 3), `${wrong.length} values are wrong, or lack a reason`).toEqual([]);
  if (session.format === 'hdf5') expectSameInHdf5(folder, ledger);
  return [...lacking];
}

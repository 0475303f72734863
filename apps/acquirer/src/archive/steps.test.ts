import fc from 'fast-check';
import { expect, test } from 'vitest';
import { archivePart, chooseToDelete, expirePart, FileError, freePart } from './steps.js';

class Outage extends Error {}

/** A disk and an archive in memory. A file's content is a number. */
class World {
  truth = new Map();
  local = new Map();
  archive = new Map();
  /** What others have put into the archive. */
  foreign = new Map();
  parts = [];
  stepsLeft = Infinity;
  isAway = false;
  garbles = false;
  broken = [];

  constructor(mayExpire) {
    this.mayExpire = mayExpire;
  }

  record(count, mayExpire) {
    const at = this.parts.length;
    const files = Array.from({ length: count }, (_, number) => `${at}-${number}`);
    for (const path of files) this.local.set(path, this.truth.set(path, this.truth.size).get(path));
    this.parts.push({ state: 'finished', bytes: count, finishedAt: 1000 * at, files, mayExpire });
  }

  /** The process may die before each step. What a step has done is checked at once. */
  async step(needsArchive, work) {
    if (this.stepsLeft-- <= 0 || (needsArchive && this.isAway)) throw new Outage();
    const result = work();
    for (const { files, state, mayExpire } of this.parts) {
      if (this.mayExpire && mayExpire && state.startsWith('expir')) continue;
      const isLost = (path) => ![this.local.get(path), this.archive.get(path)].includes(this.truth.get(path));
      this.broken.push(...files.filter(isLost).map((path) => `${path} is lost`));
    }
    for (const [path, content] of this.foreign)
      if (this.archive.get(path) !== content) this.broken.push(`${path} is overwritten`);
    return result;
  }

  places(part) {
    const facts = (checksum) => (checksum === undefined ? undefined : { size: 1, checksum });
    return {
      files: part.files,
      readLocal: (path) => this.step(false, () => facts(this.local.get(path))),
      readCopy: (path) => this.step(true, () => facts(this.archive.get(path))),
      copy: (path) => this.step(true, () => this.archive.set(path, this.garbles ? -1 : this.local.get(path))),
      removeCopy: (path) => this.step(true, () => this.archive.delete(path)),
      removeLocal: async (paths) => {
        for (const path of paths) await this.step(false, () => this.local.delete(path));
      },
      note: (state) => this.step(false, () => (part.state = state)),
    };
  }

  get held() {
    return this.parts.filter(({ state }) => state !== 'freed' && state !== 'expired');
  }

  /** One round of a process that knows only the notes. */
  async run(keep, steps) {
    this.stepsLeft = steps;
    const blocked = new Set();
    const attempt = (step, part) =>
      step(this.places(part)).catch((error) => {
        const isExpected = error instanceof Outage || error instanceof FileError || /reads back/.test(error);
        if (!isExpected) throw error;
        blocked.add(part);
      });
    for (const part of this.held) if (part.state === 'finished') await attempt(archivePart, part);
    const candidates = this.held.map((part) => ({
      part,
      mayExpire: this.mayExpire && part.mayExpire,
      isBlocked: blocked.has(part),
    }));
    const { free, expire } = chooseToDelete(candidates, keep, 1000 * this.parts.length);
    for (const { part } of free) await attempt(freePart, part);
    for (const { part } of expire) await attempt(expirePart, part);
  }

  /** Somebody removes or replaces a copy, while the local file is still there. */
  meddle(pick, content) {
    const path = [...this.local.keys()][pick % this.local.size];
    if (path === undefined) return;
    for (const files of [this.archive, this.foreign])
      if (content === undefined) files.delete(path);
      else files.set(path, content);
  }
}

const keeps = fc.oneof(fc.record({ bytes: fc.nat(6) }), fc.record({ seconds: fc.nat(3) }));
const events = fc.oneof(
  { weight: 3, arbitrary: fc.tuple(fc.constant('record'), fc.integer({ min: 1, max: 6 }), fc.boolean()) },
  { weight: 5, arbitrary: fc.tuple(fc.constant('run'), keeps, fc.nat(60)) },
  fc.tuple(fc.constant('meddle'), fc.nat(), fc.constantFrom(undefined, -2)),
  fc.tuple(fc.constantFrom('isAway', 'garbles'), fc.boolean()),
);

test('with a crash between any two steps, no last copy goes unless it may expire', async () => {
  const ends = new Set();
  const property = fc.asyncProperty(
    fc.boolean(),
    fc.array(events, { maxLength: 25, size: 'max' }),
    async (mayExpire, history) => {
      const world = new World(mayExpire);
      for (const [what, ...args] of history) {
        if (typeof world[what] === 'function') await world[what](...args);
        else world[what] = args[0];
      }
      expect(world.broken).toEqual([]);

      // Once all is mended, no crash has left anything behind.
      Object.assign(world, { isAway: false, garbles: false });
      for (const [path, content] of world.archive) if (content < 0) world.archive.delete(path);
      world.foreign.clear();
      await world.run({ bytes: 0 }, Infinity);
      expect([world.broken, [...world.local.keys()], world.held]).toEqual([[], [], []]);
      for (const { state } of world.parts) ends.add(state);
    },
  );
  await fc.assert(property, { seed: 24, numRuns: 500 });
  expect([...ends].sort()).toEqual(['expired', 'freed']);
});

test.for([
  ['the oldest archived go, down to the size', { bytes: 20 }, 'aaaa', false, '01', '', false],
  ['an unarchived one stays, and counts', { bytes: 20 }, 'faaa', false, '12', '', false],
  ['nothing unarchived goes', { bytes: 0 }, 'ffa', false, '2', '', true],
  ['nothing goes whose copy cannot be checked', { bytes: 0 }, 'bb', false, '', '', true],
  ['by age, only the old go', { seconds: 2 }, 'afaa', false, '0', '', true],
  ['a loop recorder frees copies first', { bytes: 20 }, 'ffab', true, '2', '3', false],
  ['a loop recorder keeps its newest file', { bytes: 5 }, 'fff', true, '', '01', true],
])('%s', ([, keep, states, mayExpire, free, expire, isOver]) => {
  const candidates = [...states].map((letter, at) => ({
    at,
    part: { state: letter === 'f' ? 'finished' : 'archived', bytes: 10, finishedAt: 1000 * at },
    isBlocked: letter === 'b',
    mayExpire,
  }));
  const choice = chooseToDelete(candidates.toReversed(), keep, 1000 * states.length);
  const positions = (chosen) => chosen.map(({ at }) => at).join('');
  expect([positions(choice.free), positions(choice.expire), choice.isOver]).toEqual([free, expire, isOver]);
});

// Each crash is recovered several times over, each time after other mishaps and in another way.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import supertest from 'supertest';
import { expect, onTestFailed, test } from 'vitest';
import { poolsOf } from '../support/faults.js';
import { stateFiles } from '../support/on-disk.js';
import { readSession } from '../support/sessions.js';
import { expectTrueClaims } from './claims.js';
import { FORMATS, rotating } from './formats.js';
import { seededRandom } from './random.js';
import { copy, crash, LOSSES, TEARS } from './wreck.js';

/** A trial has up to three faults: a tear, a loss, and a race or a copy. */
const TRIALS = Math.ceil(Number(process.env.CHAOS_FAULTS ?? 60) / 10);
const ROUNDS = Math.max(FORMATS.length, Math.ceil(TRIALS / 5));
const rounds = Array.from({ length: ROUNDS }, (_, round) => ({
  round,
  format: FORMATS[round % FORMATS.length],
  backlog: rotating([true, false, true], round),
  trials: [...Array(TRIALS).keys()].filter((trial) => trial % ROUNDS === round),
})).filter(({ trials }) => trials.length > 0);

/** Each recovers `folder`, and returns every folder that it has recovered. */
const WAYS = {
  alone: ({ recover, folder }) => recover(folder).then(() => [folder]),
  async 'a copy first'({ recover, folder, work }) {
    const twin = join(work.dir, 'backup/a');
    await copy(folder, twin);
    await recover(twin);
    await recover(folder);
    return [twin, folder];
  },
  async 'two at once'({ recover, folder, soon }) {
    await Promise.all([soon(() => recover()), soon(() => recover(folder))]);
    return [folder];
  },
  async 'two at once, one with another state folder'({ recover, folder, soon }) {
    await Promise.all([
      soon(() => recover(folder)),
      soon(() => recover(folder, '--state-dir', 'other-state')),
    ]);
    return [folder];
  },
  async 'a copy and the original at once'({ recover, folder, work, soon }) {
    const twin = join(work.dir, 'backup/a');
    await copy(folder, twin);
    await Promise.all([soon(() => recover(twin)), soon(() => recover(folder))]);
    return [twin, folder];
  },
  async 'against serve'({ recover, folder, work, soon }) {
    const server = work.start(['serve', '--port', 0, '--processors', 1, '--size', '8x8', '--json']);
    // The service is slower to start.
    await sleep(300);
    await soon(() => recover(folder));
    await expect.poll(() => server.stdout).toContain('\n');
    await supertest(JSON.parse(server.stdout).url).get('/healthz').expect(200);
    server.kill('SIGINT');
    const { status, stderr } = await server.exited;
    expect(status, stderr).toBeOneOf([0, 1]);
    return [folder];
  },
};

/** Deals each of `choices` once, in a seeded order, before any comes again. */
function dealer(choices, salt) {
  const random = seededRandom(salt);
  const dealt = [];
  while (dealt.length < TRIALS) dealt.push(...random.shuffled(Object.keys(choices)));
  return dealt;
}
const [tears, losses, ways] = [TEARS, LOSSES, WAYS].map((choices, at) => dealer(choices, 300 + at));

test.for(rounds)(
  'round $round: whatever befalls a crashed $format recording, no recovery claims more than is there',
  { timeout: 120_000 + 60_000 * rounds[0].trials.length },
  async ({ round, format, backlog, trials }) => {
    const wreck = await crash({ format, backlog });
    const { work, folder, offered } = wreck;
    const random = seededRandom(200 + round);
    let story;
    onTestFailed(() => console.error(story.join('\n')));

    for (const trial of trials) {
      const [tear, loss, way] = [tears[trial], losses[trial], ways[trial]];
      story = [`Trial ${trial}, with ${offered} frames: data ${tear}, lost ${loss}, recovered ${way}.`];
      await wreck.restore();
      await TEARS[tear](wreck, random);
      LOSSES[loss](wreck);

      const claims = [];
      const recover = async (...args) => {
        const result = await work.run(['recover', ...args, '--processors', 1, '--json']);
        story.push(`recover ${args.join(' ')}: ${result.status}`, result.stderr, result.stdout);
        expect(result.stderr).not.toMatch(/^\s+at /m);
        if (result.status === 2) return void expect(result.stderr).toContain('a process that still runs');
        expect(result.status).toBeOneOf([0, 1, 3]);
        // Without a folder, it speaks only for the sessions that it found free.
        const about = args[0] ?? result.json.sessions[0]?.location;
        if (about) claims.push({ about, status: result.status, said: result.json.sessions[0] });
      };
      const soon = (start) => sleep(random.between(0, 500)).then(start);
      const folders = await WAYS[way]({ recover, folder, work, soon });

      // Whoever lost a race is told to try again.
      const isSettled = (about) => claims.some((claim) => claim.about === about && claim.status !== 1);
      for (const each of folders) if (!isSettled(each)) await recover(each);
      if (stateFiles(work, /manifest/).length > 0) await recover();

      const whole = [];
      for (const each of folders) {
        const about = claims.filter((claim) => claim.about === each);
        whole.push(await expectTrueClaims(wreck, each, about));
        expect(readSession(each).state).toBeOneOf(['completed', 'failed']);
      }
      if (tear === 'whole' && loss === 'nothing') expect(whole, 'no fault cost a frame').toContain(true);
      expect(poolsOf(work)).toEqual([]);
    }
  },
);

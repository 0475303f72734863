import assert from 'node:assert/strict';
import { join } from 'node:path';
import { median, repeated } from '../support/numbers.js';
import { record, TRANSPORTS } from '../support/recordings.js';
import { CONTESTS, secondsOf } from './peers.js';

/** A single run varies by about a tenth, so a median within this is no change. */
const NOISE = 0.05;

/** The unpaced recordings of "peers", in turns with another checkout. */
export async function against(bench) {
  assert(bench.otherCheckout, 'The scenario "against" needs --against DIR, a checkout that is built.');
  const other = { ...bench, bin: join(bench.otherCheckout, 'bin/framewell.cjs') };
  for (const { title, clip, formats } of CONTESTS) {
    for (const format of Object.keys(formats)) {
      for (const transport of TRANSPORTS) {
        const args = ['--format', format, '--duration', secondsOf(bench), ...transport.args];
        const ratios = await repeated(bench.runs, async (round) => {
          const rates = new Map();
          // Whoever goes first finds the disk rested.
          for (const side of round % 2 ? [bench, other] : [other, bench])
            rates.set(side, (await record(side, bench.clips[clip], args)).overallRate);
          return rates.get(bench) / rates.get(other);
        });
        bench.report.target(
          `${title} to ${format}, ${transport.name}`,
          "the other checkout's rate",
          `${median(ratios).toFixed(2)} times (rounds: ${ratios.map((ratio) => ratio.toFixed(2)).join(', ')})`,
          median(ratios) >= 1 - NOISE,
        );
      }
    }
  }
}

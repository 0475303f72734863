// `npm run bench`. See docs/performance.md.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { provideTools } from '../scripts/tools.js';

await provideTools(['ffmpeg']);
// Only now is there a build to import.
const { HEADLINE, runScenarios, SCENARIOS } = await import('./run.js');

const USAGE = `Usage: npm run bench -- [--short] [--clip FILE] [--clip16 FILE] [--only NAME,NAME] [--runs 3] [--dir DIR] [--node 26] [--against DIR]
  --short   one run of a few seconds each: under five minutes
  --clip    raw 1920x1080 RGB8 frames, of which the first 8 are used
  --clip16  the same for 1280x1024 Mono16
  --only    all, or any of ${Object.keys(SCENARIOS).join(', ')}
            (default: ${Object.keys(HEADLINE).join(', ')})
  --dir     where to record (default: here). It needs 40 GB free
  --node    the version or binary of Node.js that the scenario "node" compares with this one
  --against another checkout, built, which the scenario "against" runs in turns with this one`;

function readOptions() {
  const text = { type: 'string' };
  const { values } = parseArgs({
    options: {
      short: { type: 'boolean' },
      clip: text,
      clip16: text,
      only: text,
      runs: text,
      dir: text,
      node: text,
      against: text,
    },
  });
  const names =
    values.only === 'all'
      ? Object.keys(SCENARIOS).filter((name) => values.against || name !== 'against')
      : (values.only?.split(',') ?? Object.keys(HEADLINE));
  const runs = Number(values.runs ?? (values.short ? 1 : 3));
  if (!names.every((name) => Object.hasOwn(SCENARIOS, name)))
    throw new Error('--only names an unknown scenario.');
  if (!Number.isInteger(runs) || runs < 1) throw new Error('--runs must be a whole number.');
  const fromUser = (path) => resolve(process.env.INIT_CWD ?? '.', path);
  return {
    names,
    runs,
    short: values.short,
    deepClip: values.clip16 && fromUser(values.clip16),
    otherNode: values.node ?? '26',
    otherCheckout: values.against && fromUser(values.against),
    clip: values.clip && fromUser(values.clip),
    parent: fromUser(values.dir ?? '.'),
  };
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}
await runScenarios(options).catch((error) => {
  console.error(`The benchmark failed: ${error.message}`);
  process.exit(1);
});

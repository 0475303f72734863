import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratch } from '../../../../test/support/scratch.js';
import { Alerts } from '../health/alerts.js';
import { Problems } from '../health/problems.js';
import { Journal, readJournal } from './journal.js';

const open = (folder) => new Journal(folder, new Problems(new Alerts(), {}));
const drop = (first) => ({
  type: 'drop',
  run: { first, count: 1, reason: 'incomplete', detail: 'x'.repeat(1000) },
});

test('the journal forgets what the ledger has, and nothing else', async () => {
  const folder = scratch();
  const journal = open(folder);
  journal.write({ type: 'note', message: 'lasts' });
  for (let index = 0; index < 10_000; index++) {
    journal.write(drop(index));
    if (index % 500 === 0) await journal.sync(index - 1500);
  }
  await journal.close();
  const entries = [];
  for await (const entry of readJournal(folder)) entries.push(entry.run?.first ?? entry.message);
  expect(readdirSync(folder).length).toBeLessThanOrEqual(4);
  expect(entries.slice(-2001)).toEqual([...Array.from({ length: 2000 }, (_, at) => 8000 + at), 'lasts']);
});

test('a file that takes no write holds up nobody', async () => {
  const folder = scratch();
  // Opening a FIFO waits for its reader, as opening a file waits for a disk that hangs.
  execFileSync('mkfifo', [join(folder, 'journal.jsonl')]);
  const journal = open(folder);
  journal.write({ type: 'note', message: 'waits' });
  const reading = readFile(join(folder, 'journal.jsonl'), 'utf8');
  await journal.close();
  expect(await reading).toContain('waits');
});

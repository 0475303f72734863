import { expect, test } from 'vitest';
import { nameAfter } from '../src/deck/settings.js';

test.each([
  ['', ''],
  ['trial', 'trial-2'],
  ['trial-2', 'trial-3'],
  ['run_009', 'run_010'],
  ['take 99', 'take 100'],
  ['mouse7', 'mouse7-2'],
  ['2026-03-31', '2026-03-31-2'],
  ['2026-03-31-2', '2026-03-31-3'],
  ['day_20260331', 'day_20260331-2'],
])('after "%s" comes "%s"', (name, next) => expect(nameAfter(name)).toBe(next));

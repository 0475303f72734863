import { expect, test } from 'vitest';
import { RowSurvey } from '../src/playback/lanes.js';

/** Each column is a camera's indexes row by row, with "." for a hole, and then how many frames it offered. */
function survey(sync, ...columns) {
  const length = columns[0][0].length;
  const sessions = columns.map(([, offered, more], name) => ({ name, counts: { offered }, ...more }));
  const made = new RowSurvey({ sync, sessions, alignment: { rows: length } });
  for (let row = 0; row < length; row++) {
    made.read([{ row, indexes: columns.map(([cells]) => (cells[row] === '.' ? null : Number(cells[row]))) }]);
  }
  return made;
}

test.each([
  ['a dropped frame', 'trigger', '01.345', 6, { dropped: [[2, 3]], absent: [] }],
  [
    'drops at both ends',
    'clock',
    '.1234.',
    6,
    {
      dropped: [
        [0, 1],
        [5, 6],
      ],
      absent: [],
    },
  ],
  ['a missed pulse', 'trigger', '01.234', 5, { dropped: [], absent: [[2, 3]] }],
  ['a slower camera', 'clock', '0.1.2.', 3, { dropped: [], absent: [] }],
  ['a camera that failed', 'clock', '0123......', 4, { dropped: [], absent: [[4, 10]] }],
  ['a camera with no frame', 'clock', '....', 0, { dropped: [], absent: [[0, 4]] }],
])('the lane of %s', (_, sync, cells, offered, expected) => {
  expect(survey(sync, [cells, offered]).lanes).toMatchObject([expected]);
});

test('a change and the trigger lie in the row of their frame', () => {
  const events = { trigger: { index: 1 }, controlChanges: [{ index: 2, values: { gain: 3, exposure: 50 } }] };
  expect(survey('trigger', ['0..123', 4, events], ['012345', 6, { trigger: { index: 3 } }]).cues).toEqual([
    { kind: 'trigger', position: 3, label: 'trigger' },
    { kind: 'change', position: 4, label: '0: gain 3, exposure 50 µs' },
  ]);
});

import { expect, test } from 'vitest';
import { describeSource } from './source-name.js';

test.each([
  ['rtsp://admin:secret@camera:554/main', 'rtsp://camera:554/main'],
  ['rtsp://admin:se/c@ret@camera/main', 'rtsp://camera/main'],
  ['http://camera/video?token=secret', 'http://camera/video'],
  ['http://admin:sec?ret@camera/video', 'http://…'],
  ['clips/take@2?.mkv', 'clips/take@2?.mkv'],
])('%s is shown as %s', (source, shown) => {
  expect(describeSource(source)).toBe(shown);
});

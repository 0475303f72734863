import { formatCount, plural } from '#support';
import type { Screen } from './screen.js';

const BAR_WIDTH = 30;
const REDRAW_MS = 100;

/** Call the result as often as you like. */
export function progressBar(screen: Screen): (done: number, frames: number) => void {
  let drawnAt = -Infinity;
  return (done, frames) => {
    if (done < frames && performance.now() - drawnAt < REDRAW_MS) return;
    drawnAt = performance.now();
    const bar = '#'.repeat(Math.round((BAR_WIDTH * done) / frames)).padEnd(BAR_WIDTH, '-');
    const share = Math.floor((100 * done) / frames);
    screen.progress(`[${bar}] ${share}%  ${formatCount(done)} of ${plural(frames, 'frame')}`);
  };
}

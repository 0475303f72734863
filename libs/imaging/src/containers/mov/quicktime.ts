import { be } from '../bytes.js';
import type { Indexer, IndexPlan } from '../index-writer.js';
import { blankFrame, blankFrameBytes, setupBytes } from './ffvhuff.js';
import { box, BOX_HEAD, fileHeader, movieHead, sampleEntry, SampleTables, type Track } from './movie.js';

/** A blank frame for drops follows the movie's box, in a second box of media data. */
export function indexMov(plan: IndexPlan): Indexer {
  const {
    description: { image },
    at,
    sectionAt,
  } = plan;
  const entry = sampleEntry('FFVH', image, box('glbl', setupBytes(image)));
  const track: Track = { family: 'quicktime', sides: image, sampleEntry: entry };
  const head = sectionAt(at);
  head.append(movieHead(plan, track, SampleTables.bytesFor(plan.count)));
  const tables = new SampleTables(plan, head);
  const blank = { offset: tables.end + BOX_HEAD, size: blankFrameBytes(image) };
  let hasDrops = false;

  return {
    add({ chunk = blank }) {
      hasDrops ||= chunk === blank;
      tables.add(chunk);
    },
    finish() {
      if (hasDrops) tables.offsets.append(box('mdat', blankFrame(image)));
      const type = box('ftyp', 'qt  ', be(4, 0x200), 'qt  ');
      return { header: fileHeader(type, at), length: tables.offsets.position };
    },
  };
}

import { blankSample, decoderConfiguration } from '../../h264/bitstream.js';
import { evenSided } from '../../h264/settings.js';
import { be } from '../bytes.js';
import type { Indexer, IndexPlan } from '../index-writer.js';
import { box, fileHeader, movieHead, openBox, sampleEntry, SampleTables, type Track } from './movie.js';

const BLANK_IDS = [2, 3];

const keyFramesHead = (count: number): Buffer => openBox('stss', 4 * count, be(4, 0, count));

/** Two blank frames come first, which drops take in turn. The key frames' table is last, since it is counted last. */
export function indexMp4(plan: IndexPlan): Indexer {
  const {
    description: { image },
    at,
    sectionAt,
  } = plan;
  const sides = evenSided(image);
  const entry = sampleEntry('avc1', sides, box('avcC', decoderConfiguration(image)));
  const track: Track = { family: 'iso', sides, sampleEntry: entry };
  const head = sectionAt(at);
  const blanks = BLANK_IDS.map((id) => blankSample(image, id)).map((sample) => ({
    offset: head.append(sample),
    size: sample.length,
  }));
  const tablesAt = head.position + movieHead(plan, track, 0).length;
  const tables = new SampleTables(plan, sectionAt(tablesAt));
  const keyFrames = sectionAt(tables.end + keyFramesHead(0).length);
  let keyCount = 0;
  /** Where the chunk before ends, if it is shown. */
  let end: number | undefined;

  return {
    add({ chunk, hasLeadIn }, position) {
      // A frame that has lost the one before it would decode to something that no camera saw.
      const shown = hasLeadIn && chunk?.offset !== end ? undefined : chunk;
      end = shown && shown.offset + shown.size;
      tables.add(shown ?? blanks[position % blanks.length]!);
      if (shown && hasLeadIn) return;
      keyFrames.next(4).writeUInt32BE(position + 1);
      keyCount++;
    },
    finish() {
      tables.offsets.append(keyFramesHead(keyCount));
      const movieAt = head.append(movieHead(plan, track, keyFrames.position - tablesAt));
      const type = box('ftyp', 'isom', be(4, 0x200), 'isom', 'iso2', 'avc1', 'mp41');
      return { header: fileHeader(type, movieAt), length: keyFrames.position };
    },
  };
}

const NEWLINE = 10;
const MAX_LINE_BYTES = 1 << 20;

export interface Line {
  text: string;
  /** The offset just after the line. */
  end: number;
  /** False for a last line without its newline, and for an overlong one: what a crash leaves. */
  whole: boolean;
}

/** Unlike node:readline, this tells byte offsets, and its memory is bounded whatever the file holds. */
export async function* readLines(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Line> {
  let rest: Buffer = Buffer.alloc(0);
  let offset = 0;
  for await (const chunk of chunks) {
    const data = Buffer.concat([rest, chunk]);
    let start = 0;
    for (let end; (end = data.indexOf(NEWLINE, start) + 1) > 0; start = end) {
      yield { text: data.toString('utf8', start, end - 1), end: offset + end, whole: true };
    }
    if (data.length - start > MAX_LINE_BYTES) {
      start = data.length;
      yield { text: '', end: offset + start, whole: false };
    }
    rest = data.subarray(start);
    offset += start;
  }
  if (rest.length > 0) yield { text: rest.toString(), end: offset + rest.length, whole: false };
}

export type Cell = string | number | bigint | boolean | undefined;

/** A spreadsheet runs a text that starts so. Some split at semicolons or tabs too, whatever the quotes say. */
const FORMULA_START = /(?<=^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/gu;

function formatCell(cell: Cell): string {
  if (typeof cell !== 'string') return String(cell ?? '');
  const text = cell.replace(FORMULA_START, "'");
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export const formatRow = (cells: Cell[]): string => `${cells.map(formatCell).join(',')}\n`;

/** Names that come from outside, as headings. One that is named like an earlier column gets the prefix. */
export function headingsOf(names: string[], prefix: string, earlier: string[]): string[] {
  const [taken, own] = [new Set(earlier), new Set(names)];
  return names.map((name) => {
    let heading = name;
    while (taken.has(heading) || (heading !== name && own.has(heading))) heading = prefix + heading;
    taken.add(heading);
    return heading;
  });
}

export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];
export const median = (values) => percentile(values, 0.5);
export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Runs `measure` the given number of times, one after the other. */
export async function repeated(runs, measure) {
  const results = [];
  while (results.length < runs) results.push(await measure(results.length));
  return results;
}

export const medianOf = (results, key) => median(results.map((result) => result[key]));
export const worstOf = (results, key) => Math.max(...results.map((result) => result[key]));

/** Markdown, so that it can be pasted into the docs. The first row is the head. */
export function table(rows) {
  const widths = rows[0].map((_, column) => Math.max(3, ...rows.map((row) => String(row[column]).length)));
  const line = (row) => `| ${row.map((cell, column) => String(cell).padEnd(widths[column])).join(' | ')} |`;
  return [rows[0], widths.map((width) => '-'.repeat(width)), ...rows.slice(1)].map(line).join('\n');
}

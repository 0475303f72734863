/** An object's fields, as texts. */
export const entriesOf = (object: object = {}): [name: string, value: string][] =>
  Object.entries(object).map(([name, value]) => [
    name,
    typeof value === 'string' ? value : JSON.stringify(value),
  ]);

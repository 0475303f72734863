import { type Format, numberedFiles } from './format.js';

/** The payload as delivered, with its padding and its trailer. */
export const bin: Format = {
  layout: numberedFiles('bin', 'application/octet-stream'),
  needsCopy: true,
  shareOfRaw: { best: 1, usual: 1 },
  anySamples: true,
};

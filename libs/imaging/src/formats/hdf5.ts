import { indexNexus } from '../containers/hdf5/nexus.js';
import { zlibStream } from './deflate.js';
import { type Format, splitFiles } from './format.js';

/** NeXus, with the two filters that every HDF5 has built in. */
export const hdf5: Format = {
  ...splitFiles('h5', 'application/x-hdf5', indexNexus),
  shareOfRaw: { best: 0.2, usual: 0.95 },
  anySamples: true,
  needsCopy: false,
  encode: (raster, arena) => zlibStream(raster, arena, { coding: 'shuffled' }),
};

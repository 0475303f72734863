"""A file of a format that Framewell does not read: a stack of frames in HDF5, through h5py.

framewell record --source python:examples/hdf5-source.py --driver-option file=scan.h5 --format ome-tiff
"""

import h5py


def frames(file: str, dataset="/entry/data/data"):
    with h5py.File(file, "r") as stack:
        yield from stack[dataset]

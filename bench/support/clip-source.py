"""Repeats a clip of raw 8-bit frames: as a live camera at `fps`, or else as fast as they are taken."""

import itertools
import time

import numpy as np

import framewell

# Like a camera, it overwrites frames that are not fetched in time.
RING = 16


def frames(file: str, size: str, fps=None, channels=1):
    width, height = map(int, size.split("x"))
    images = np.fromfile(file, "uint8").reshape(-1, height, width, channels)
    if not fps:
        yield from itertools.cycle(images)
    yield framewell.Source(fps=fps, shape=images.shape[1:])
    start, count = time.monotonic(), 0
    while True:
        time.sleep(max(0, start + count / fps - time.monotonic()))
        count = max(count, int((time.monotonic() - start) * fps) - RING)
        image = images[count % len(images)]
        yield framewell.Frame(image, id=count, timestamp_ns=int(1e9 * (1 + count / fps)))
        count += 1

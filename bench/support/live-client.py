"""Follows a session's live frames, checks them against the clip, and prints the delay of each in ms."""

import json
import sys
import time

import numpy as np

import framewell

url, session_id, clip = sys.argv[1:]
samples = np.fromfile(clip, "uint8")
delays = []
for frame in framewell.Rig(url).session(session_id).live():
    delays.append((time.monotonic_ns() - frame.monotonic_ns) / 1e6)
    images = samples.reshape(-1, *frame.data.shape)
    wanted = images[frame.index % len(images)]
    # Some rows only, since the clients share their cores with the recording.
    rows = slice(frame.sequence % 16, None, 16)
    assert np.array_equal(frame.data[rows], wanted[rows]), f"{frame.index} is wrong"
    if len(delays) == 1:
        print("following", file=sys.stderr)
print(json.dumps(delays))

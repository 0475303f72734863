"""A closed loop: while a camera records, its exposure is steered until the picture has a given brightness.

    framewell serve --size 640x480 --pixel-format Mono8
    python3 examples/closed-loop.py http://127.0.0.1:7600

Put your own measurement and your own stimulus in their places. docs/python.md explains the calls.
"""

import sys
import time

import framewell

TARGET, TOLERANCE = 60.0, 3.0  # The mean grey value.
FRAMES = 300
SETTLING_FRAMES = 5  # Those that were already on their way when the exposure changed.

with framewell.Rig(*sys.argv[1:2]) as rig, rig.record(name="closed-loop", frames=FRAMES) as session:
    exposure = rig.controls(0)["exposure"]
    settled_at, on_target = 0, False
    for frame in session.live():
        if frame.index < settled_at:
            continue
        # Only where this runs on the server's machine do the two share a clock.
        age_ms = (time.monotonic_ns() - frame.monotonic_ns) / 1e6
        brightness = frame.data.mean()
        if abs(brightness - TARGET) > TOLERANCE:
            wanted = exposure["value"] * TARGET / max(brightness, 1)
            allowed = min(max(wanted, exposure["min"]), exposure["max"])
            exposure = rig.set_controls(0, exposure=allowed)["exposure"]
            settled_at, on_target = frame.index + SETTLING_FRAMES, False
        elif not on_target:
            on_target = True
            session.mark("on target")
            print(f"Frame {frame.index} has the brightness {brightness:.1f}, seen after {age_ms:.1f} ms.")

print(f"Saved {session.record['counts']['saved']} frames in {session.record['location']}.")

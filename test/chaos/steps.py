"""A step whose values tell any two frames apart."""

import os
import signal
import zlib

import framewell


@framewell.step
def fingerprint(frame, fatal):
    if frame.index == int(fatal):
        os.kill(os.getpid(), signal.SIGKILL)
    return {"index": frame.index, "crc": zlib.crc32(frame.data.tobytes())}

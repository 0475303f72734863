"""A step whose values tell any two frames apart."""

import zlib

import framewell


@framewell.step
def fingerprint(frame):
    return {"index": frame.index, "crc": zlib.crc32(frame.data.tobytes())}

"""A Basler camera through pypylon. NOT RUN: it is written from pylon's documentation, without a camera.

framewell serve --source python:examples/pypylon-camera.py
"""

from pypylon import pylon

import framewell

NO_BLOCK_ID = 2**64 - 1


def frames():
    camera = pylon.InstantCamera(pylon.TlFactory.GetInstance().CreateFirstDevice())
    camera.Open()
    try:
        camera.PixelFormat.Value = "Mono8"
        # Older GigE cameras call it ExposureTimeAbs.
        exposure = camera.ExposureTime
        control = framewell.Control(exposure.GetValue, exposure.SetValue, exposure.Min, exposure.Max, "us")
        yield framewell.Source(
            shape=(camera.Height.Value, camera.Width.Value), controls={"exposure": control}
        )

        camera.StartGrabbing(pylon.GrabStrategy_OneByOne)
        while camera.IsGrabbing():
            result = camera.RetrieveResult(5000, pylon.TimeoutHandling_ThrowException)
            try:
                # A failed grab leaves a gap in the ids, which Framewell counts. On GigE, turn on the
                # camera's Extended ID mode, or the ids start again after 65,535.
                if result.GrabSucceeded():
                    block = None if result.BlockID == NO_BLOCK_ID else result.BlockID
                    yield framewell.Frame(result.Array, id=block, extras={"ticks": result.TimeStamp})
            finally:
                result.Release()
    finally:
        camera.StopGrabbing()
        camera.Close()

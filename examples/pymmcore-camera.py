"""A grey camera of Micro-Manager through pymmcore. NOT RUN: it is written from MMCore's documentation.

framewell serve --source python:examples/pymmcore-camera.py \\
  --driver-option adapters=/opt/micro-manager --driver-option config=scope.cfg
"""

import time

import pymmcore

import framewell


def frames(adapters: str, config: str):
    core = pymmcore.CMMCore()
    core.setDeviceAdapterSearchPaths([adapters])
    core.loadSystemConfiguration(config)
    try:
        # MMCore counts milliseconds.
        exposure = framewell.Control(
            lambda: 1000 * core.getExposure(), lambda us: core.setExposure(us / 1000), min=0, unit="us"
        )
        yield framewell.Source(
            shape=(core.getImageHeight(), core.getImageWidth()),
            dtype=f"u{core.getBytesPerPixel()}",
            controls={"exposure": exposure},
        )

        # The last argument stops the camera when MMCore's buffer is full, so no frame is lost unseen there.
        core.startSequenceAcquisition(2**31 - 1, 0, True)
        while core.isSequenceRunning() or core.getRemainingImageCount() > 0:
            if core.getRemainingImageCount() > 0:
                yield core.popNextImage()
            else:
                time.sleep(0.001)
                yield None
        raise OSError("MMCore's buffer overflowed." if core.isBufferOverflowed() else "The camera stopped.")
    finally:
        core.stopSequenceAcquisition()
        core.unloadAllDevices()

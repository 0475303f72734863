"""A camera through OpenCV: a webcam by its number, or anything else that cv2.VideoCapture opens.

framewell record --source python:examples/opencv-camera.py --driver-option device=0 --duration 10s
"""

import cv2

import framewell


def frames(device=0):
    camera = cv2.VideoCapture(device)
    try:
        if not camera.isOpened():
            raise OSError(f"OpenCV cannot open {device!r}.")
        fps = camera.get(cv2.CAP_PROP_FPS)
        # A file knows its length, and can wait.
        is_file = camera.get(cv2.CAP_PROP_FRAME_COUNT) > 0
        yield framewell.Source(
            live=not is_file,
            fps=fps if fps > 0 else None,
            shape=(int(camera.get(cv2.CAP_PROP_FRAME_HEIGHT)), int(camera.get(cv2.CAP_PROP_FRAME_WIDTH)), 3),
            pixel_format="BGR8",
        )
        while True:
            found, image = camera.read()
            if found:
                # OpenCV has no frame ids, so what the camera loses is not counted.
                yield image
            elif is_file:
                return
            else:
                raise OSError(f"{device!r} gives no more frames.")
    finally:
        camera.release()

"""A step that finds a dark animal on a bright floor. See docs/analysis.md.

    framewell record --frames 100 --step-module examples/position-step.py --step custom=position,radius:480
"""

from __future__ import annotations

import math

import numpy as np

import framewell


@framewell.step(image=False)
def position(
    frame: framewell.StepFrame,
    darker_than: float = 0.25,
    radius: float = math.inf,
    reach: float = 60,
    least_area: int = 20,
) -> dict[str, float]:
    """`darker_than` is a share of white. The others are in pixels.

    radius: of a round arena in the middle of the image. Its wall and what lies beyond do not count.
    reach: from the animal's middle to its nose. Dark spots farther off, such as droppings, do not count.
    least_area: with fewer dark pixels there is no animal, and the position is NaN.
    """
    # Green stands in for the brightness of a colour image.
    grey = frame.data if frame.data.ndim == 2 else frame.data[..., 1 if frame.data.shape[2] > 2 else 0]
    y, x = np.nonzero(grey < math.ceil(darker_than * 2**frame.bits))
    inside = np.hypot(x - (grey.shape[1] - 1) / 2, y - (grey.shape[0] - 1) / 2) <= radius
    x, y = x[inside], y[inside]
    if x.size > 0:
        # The median lies on the animal as long as that is most of what is dark.
        near = np.hypot(x - np.median(x), y - np.median(y)) <= reach
        x, y = x[near], y[near]
    if x.size < max(1, least_area):
        return {"x": math.nan, "y": math.nan, "angle": math.nan, "area": x.size}
    dx, dy = x - x.mean(), y - y.mean()
    # Of the body's long axis, in degrees from the x axis towards the y axis.
    angle = math.degrees(math.atan2(2 * (dx * dy).mean(), (dx * dx - dy * dy).mean()) / 2)
    return {"x": x.mean(), "y": y.mean(), "angle": angle, "area": x.size}

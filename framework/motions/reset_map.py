"""A user's ``reset_to`` on an `Axis`, whose images are checked against the boundaries."""

import attrs
import numpy as np

from resetsearch.arrays import Floats
from resetsearch.calling import UserFunction, function_of_x
from resetsearch.motions.domain import Axis

#: An image may pass a wall by this share of the wall's distance from 0 or from the base, as rounding can make it do.
WALL_SLACK = 1e-12


@attrs.frozen
class AxisMap:
    """The map g of partial resetting. An image on or beyond a target is put on that target."""

    function: UserFunction
    axis: Axis

    def unclipped(self, x: Floats) -> Floats:
        """Return g(x) for a flat array, and refuse an image that is not finite or lies beyond a wall."""
        images: Floats = function_of_x(self.function, self.function.name)(x)
        is_wrong = ~np.isfinite(images)
        for boundary, outward in ((self.axis.left, -1), (self.axis.right, 1)):
            if not boundary.is_target:
                slack = WALL_SLACK * max(abs(boundary.position), abs(self.axis.base))
                is_wrong |= outward * (images - boundary.position) > slack
        if is_wrong.any():
            at = int(np.argmax(is_wrong))
            raise ValueError(
                f"{self.function.name} must give a finite position in the domain, from {self.axis.left.position:g} to "
                f"{self.axis.right.position:g}, or within a target, but it maps x = {x[at]:.6g} to {images[at]:.6g}"
            )
        return images

    def __call__(self, x: Floats) -> Floats:
        """Return the images, each between the boundaries or on one."""
        return np.clip(self.unclipped(x), self.axis.left.position, self.axis.right.position)

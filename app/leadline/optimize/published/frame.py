"""The coordinates in which gains act, and how a pattern of probes is fitted into the bounds and onto whole numbers."""

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.problem.space import Space

FIRST_SIZE = 0.1  # of calibration's probes, as a share of the extents


class Frame:
    """Points are in search coordinates. Sizes, gradients and Hessians are in multiples of `unit`.

    A coordinate's extent is its range, unless its `spread` says how far to probe, or `kept` gives an earlier one.
    """

    def __init__(self, space: Space, *, scaled: bool, kept: Floats | None = None) -> None:
        self.space = space
        extent = np.where(np.isnan(space.spread), space.scale, space.spread / FIRST_SIZE)
        self.extent: Floats = extent if kept is None else np.where(np.isnan(kept), extent, kept)
        self.unit: Floats = self.extent if scaled else np.ones(space.dimension)
        self.has_integers = bool(space.integer.any())
        self.bounded = bool(np.isfinite(space.lower).any() or np.isfinite(space.upper).any() or space.constrained)
        self.boxed = bool(np.isfinite(space.lower).all() and np.isfinite(space.upper).all())
        self.confined = space.inside and self.bounded
        self.share = _usual(self.unit / np.maximum(self.extent, 1e-300))  # of the extents, for size 1
        self.share_of_scale = _usual(self.unit / np.maximum(space.scale, 1e-300))

    def span(self, x: Floats, size: float) -> Floats:
        """The share of ±size that a mirrored pair around x really covers, in each coordinate."""
        offset = size * self.unit
        covered = 2 * offset
        if self.confined:
            covered = np.minimum(offset, self.space.upper - x) + np.minimum(offset, x - self.space.lower)
            covered = np.where(self.space.tied, 2 * offset, covered)  # these pairs move inward whole
        if self.has_integers:
            covered = np.maximum(covered, self.space.spacing(x))
        return covered / (2 * offset)

    def fit(self, x: Floats, size: float, reach: float, least: float = 1) -> tuple[Floats, Floats]:
        """A centre near x, and widths near `size`, such that centre ± reach·widths can be simulated.

        A second difference needs its symmetry: a clipped probe would mix the slope into the curvature. So the whole
        pattern moves inwards instead. An integer's width is a whole number, and `least` or more if there is room.
        """
        space, widths = self.space, size * self.unit
        room = (space.upper - space.lower) / (2 * reach) if self.confined else np.inf
        widths = np.minimum(widths, room)
        if self.has_integers:
            spacing = space.spacing(x)
            whole = np.minimum(np.maximum(np.rint(widths / spacing), np.ceil(least)), np.floor(room / spacing))
            widths = np.where(space.integer, np.maximum(whole, 1) * spacing, widths)
        if not self.confined:
            return x, widths
        margin = reach * np.minimum(widths, room)
        centre = np.minimum(np.maximum(x, space.lower + margin), space.upper - margin)
        if not space.constrained:
            return centre, widths
        centre, share = space.inward(np.where(space.tied, x, centre), margin, box=True)
        spacing = np.where(space.integer, space.spacing(x), 1.0)
        narrower = np.where(space.integer, np.maximum(np.floor(share * widths / spacing), 1) * spacing, share * widths)
        return centre, np.where(space.tied, narrower, widths)


def _usual(shares: Floats) -> float:
    """The root mean square, which cannot overflow."""
    return float(shares.max() * np.sqrt(np.mean((shares / shares.max()) ** 2)))

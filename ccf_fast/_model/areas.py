"""The regions over which users and APs are spread."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from .._arrays import BoolArray, FloatArray
from .._errors import InputError
from .._schemes.streams import Sampler


class Area(Protocol):
    """A region about the origin. Points are `[count, 2]`, in metres."""

    draws_per_point: ClassVar[int]

    def place(self, draws: FloatArray) -> FloatArray:
        """A uniform point for each row of uniform draws."""

    def contains(self, points: FloatArray) -> BoolArray:
        """Which of the points lie inside."""


def uniform(area: Area, rng: Sampler, count: int) -> FloatArray:
    """Points uniform over the area. A larger count extends a smaller."""
    return area.place(rng.random((count, area.draws_per_point)))


@dataclass(frozen=True)
class Disc:
    radius_m: float
    draws_per_point: ClassVar[int] = 2

    def place(self, draws: FloatArray) -> FloatArray:
        points = self.radius_m * np.sqrt(draws[:, 0]) * np.exp(2j * np.pi * draws[:, 1])
        return np.asarray(points.view(np.float64).reshape(-1, 2))

    def contains(self, points: FloatArray) -> BoolArray:
        return np.asarray(np.hypot(points[:, 0], points[:, 1]) <= self.radius_m)

    def grid(self, count: int) -> FloatArray:
        """The points of a square lattice that are nearest the centre, one to each equal share."""
        reach = math.ceil(math.sqrt(count / math.pi)) + 1
        steps = np.arange(-reach, reach + 1.0)
        lattice = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        nearest = np.argsort((lattice**2).sum(axis=1), kind="stable")[:count]
        points = lattice[np.sort(nearest)]
        points -= points.mean(axis=0)
        radius_in_steps = max(math.sqrt(count / math.pi), np.linalg.norm(points, axis=1).max())
        return np.asarray(points * (self.radius_m / radius_in_steps))


@dataclass(frozen=True)
class Square:
    side_m: float
    draws_per_point: ClassVar[int] = 2

    def place(self, draws: FloatArray) -> FloatArray:
        return self.side_m * (draws - 0.5)

    def contains(self, points: FloatArray) -> BoolArray:
        return np.asarray(np.abs(points).max(axis=1) <= self.side_m / 2)

    def grid(self, count: int) -> FloatArray:
        """Cell centres in about √count rows, whose lengths differ by at most one."""
        num_rows = round(math.sqrt(count))
        lengths = np.diff(np.arange(num_rows + 1) * count // num_rows)
        x = np.concatenate([(np.arange(length) + 0.5) / length for length in lengths])
        y = np.repeat((np.arange(num_rows) + 0.5) / num_rows, lengths)
        return np.asarray(self.side_m * (np.column_stack([x, y]) - 0.5))


class Hull:
    """The convex hull of some sites."""

    draws_per_point: ClassVar[int] = 3

    def __init__(self, sites: FloatArray) -> None:
        from scipy.spatial import ConvexHull, QhullError

        try:
            hull = ConvexHull(sites)
        except QhullError:
            raise InputError(
                "ap_positions enclose no area to put users in, as they lie on one line; "
                "give area='disc' with radius_m, or area='square' with side_m."
            ) from None
        corners = sites[hull.vertices]
        self._half_planes = hull.equations
        # A fan of triangles about the first corner.
        self._apex = corners[0]
        self._spokes = corners[1:] - corners[0]
        left, right = self._spokes[:-1], self._spokes[1:]
        areas = np.abs(left[:, 0] * right[:, 1] - left[:, 1] * right[:, 0])
        self._cumulative_shares = np.cumsum(areas)[:-1] / areas.sum()

    def place(self, draws: FloatArray) -> FloatArray:
        triangles = np.searchsorted(self._cumulative_shares, draws[:, 0])
        across = draws[:, 1:2]
        on_rim = (1 - across) * self._spokes[triangles] + across * self._spokes[triangles + 1]
        return np.asarray(self._apex + np.sqrt(draws[:, 2:]) * on_rim)

    def contains(self, points: FloatArray) -> BoolArray:
        outward_m = points @ self._half_planes[:, :2].T + self._half_planes[:, 2]
        return np.asarray(outward_m.max(axis=1) <= 0)

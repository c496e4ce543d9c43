"""Distances on a plane in metres, or on the Earth in degrees."""

import numpy as np

from fogward.model.types import Floats

Point = tuple[float, float]
"""East, then north."""

_EARTH_RADIUS_M = 6_371_000


def distances_m(point: Point, others: Floats, *, in_degrees: bool) -> Floats:
    if in_degrees:
        (east, north), (easts, norths) = np.radians(point), np.radians(others).T
        haversine = np.sin((norths - north) / 2) ** 2
        haversine += np.cos(north) * np.cos(norths) * np.sin((easts - east) / 2) ** 2
        return np.asarray(2 * _EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1))))
    return np.asarray(np.hypot(*(others - point).T))


def moved(point: Point, distance_m: float, bearing: float, *, in_degrees: bool) -> Point:
    """A short step, with the bearing in radians from north."""
    east, north = distance_m * np.sin(bearing), distance_m * np.cos(bearing)
    if in_degrees:
        east = np.degrees(east / _EARTH_RADIUS_M / np.cos(np.radians(point[1])))
        north = np.degrees(north / _EARTH_RADIUS_M)
    return float(point[0] + east), float(point[1] + north)

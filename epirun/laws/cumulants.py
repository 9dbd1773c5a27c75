"""The first four cumulants and raw moments of a law, along an array's last axis."""

import numpy as np

from epirun.arrays import Floats

ORDERS = 4


def to_moments(cumulants: Floats) -> Floats:
    a, b, c, d = np.moveaxis(cumulants, -1, 0)
    fourth = d + 4 * a * c + 3 * b**2 + 6 * a**2 * b + a**4
    return np.stack([a, b + a**2, c + 3 * a * b + a**3, fourth], axis=-1)


def to_cumulants(moments: Floats) -> Floats:
    a, b, c, d = np.moveaxis(moments, -1, 0)
    fourth = d - 4 * a * c - 3 * b**2 + 12 * a**2 * b - 6 * a**4
    return np.stack([a, b - a**2, c - 3 * a * b + 2 * a**3, fourth], axis=-1)

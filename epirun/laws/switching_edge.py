"""Transmission along an edge that switches on and off, started in equilibrium.

The edge turns on at rate ``on`` and off at rate ``off``, and transmits at rate ``transmission``
while it is on. Arguments are arrays of one shape; ``off`` must be positive.
"""

import numpy as np

from epirun.arrays import Floats


def delay_mixture(on: Floats, off: Floats, transmission: Floats) -> tuple[Floats, Floats, Floats]:
    """slow, gap and w in P(no transmission by t) = e^(-slow t) (1 - w + w e^(-gap t)).

    The algebra avoids subtracting near-equal numbers, as ``on`` is often 1e-12 of the others.
    """
    switching = on + off
    gap = np.sqrt((transmission - on) ** 2 + off * (off + 2 * transmission + 2 * on))
    slow = transmission * on / ((transmission + switching + gap) / 2)
    spread = np.abs(switching - transmission) + gap
    fast_excess = np.where(switching > transmission, 2 * transmission * off / spread, spread / 2)
    return slow, gap, np.minimum(slow * fast_excess / (switching * gap), 1 - 1e-16)


def contact_hazard(time: Floats, on: Floats, off: Floats, transmission: Floats) -> Floats:
    """-log P(no transmission within ``time``)."""
    slow, gap, weight = delay_mixture(on, off, transmission)
    return np.asarray(slow * time - np.log1p(weight * np.expm1(-gap * time)))


def sparse_contact_rate(time: Floats, on: Floats, off: Floats, transmission: Floats) -> Floats:
    """The limit of n * contact_hazard when edges turn on at rate ``on`` / n."""
    ending = transmission + off
    already_on = -transmission * np.expm1(-ending * time) / (off * ending)
    return np.asarray(on * transmission / ending * (time + already_on))

"""The natural history of a case: its stages, and the channels along which it acts in each."""

from collections.abc import Sequence
from typing import NamedTuple

from epirun.laws.distributions import Distribution

STEADY, FADING, COUNTED, EDGES, REMOVAL = range(5)


class Channel(NamedTuple):
    """One way in which a case acts on one type, during one stage. By ``kind``, ``values`` are:

    STEADY: the rate of contact with each person.
    FADING: the chance of a link to each person, and the rate at which a link is used, once.
    COUNTED: none. ``laws`` are those of the number of distinct people, and of each contact's age.
    EDGES: the rates at which an edge turns on, turns off and transmits; the number of people;
    and the tally for edges that were on from the start. The next tally is for the later ones.
    REMOVAL: none. It marks the end of the stage.
    """

    kind: int
    target: int
    tally: int
    values: Sequence[float] = ()
    laws: Sequence[Distribution] = ()


class Stage(NamedTuple):
    length: Distribution
    channels: Sequence[Channel] = ()

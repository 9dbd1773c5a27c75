"""The natural history of each type as arrays, so that a kernel can follow it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epirun.arrays import Floats, Ints
from epirun.engines.packed_laws import pack
from epirun.laws.natural_history import Stage

KIND, TARGET, TALLY, FIRST_LAW = range(4)


class Histories(NamedTuple):
    """The stages of each type, as arrays. Type i has stages stage_from[i] to stage_from[i + 1]."""

    sizes: Ints
    first: Ints
    stage_from: Ints
    channel_from: Ints
    channels: Ints
    """KIND, TARGET, TALLY, and FIRST_LAW, which is a row of ``laws``."""
    values: Floats
    laws: Floats
    """The stages' lengths, then the channels' laws."""

    @classmethod
    def of(cls, stages: Sequence[Sequence[Stage]], sizes: Ints, first: Ints) -> "Histories":
        flat = [stage for row in stages for stage in row]
        channels = [channel for stage in flat for channel in stage.channels]
        laws, table = [stage.length for stage in flat], np.zeros((len(channels), 4), np.int64)
        values = np.zeros((len(channels), 5))
        for row, channel in enumerate(channels):
            table[row] = channel.kind, channel.target, channel.tally, len(laws)
            values[row, : len(channel.values)] = channel.values
            laws += channel.laws
        return cls(
            sizes,
            first,
            np.cumsum([0, *map(len, stages)]),
            np.cumsum([0, *(len(stage.channels) for stage in flat)]),
            table,
            values,
            pack(laws),
        )

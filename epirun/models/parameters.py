"""What every model's parameters have: the size of the population."""

from typing import Annotated, ClassVar

from epirun.errors import Invalid
from epirun.fields.numbers import whole
from epirun.fields.section import Section

MOST_PEOPLE = 10**13
"""From about 1e15 trials, rounding errors distort numpy's binomial draws."""
POPULATION = whole(1, MOST_PEOPLE)


class Parameters(Section):
    top_level: ClassVar[tuple[str, ...]] = ()
    """The keys that declare the model itself, which a config gives beside ``parameters``."""

    n: Annotated[int, POPULATION]
    """The size of the population."""

    def doubts(self) -> list[Invalid]:
        """What is valid, but probably not what the user meant."""
        return []

"""The parameters of a population with types: their names, sizes and first cases."""

import math
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from epirun.arrays import Floats, Ints
from epirun.english import counted, number
from epirun.errors import Invalid
from epirun.fields.by_type import folded, per_type
from epirun.fields.distributions import ROUNDING_SLACK
from epirun.fields.numbers import NON_NEGATIVE, whole
from epirun.fields.reader import TEXT, Sheet, Types, list_of
from epirun.laws.rounding import largest_remainders
from epirun.models.parameters import MOST_PEOPLE, POPULATION, Parameters

MOST_TYPES = 100
_NAMES = list_of(TEXT)


class Population(Parameters):
    """A population of one or more types. After ``parse``, n, types and shares are filled in."""

    matrix_keys: ClassVar[tuple[str, ...]] = ()
    """The dotted keys of the matrices whose labels can name the types."""

    n: Annotated[int, POPULATION] = 0
    """The size of the population. Default: the sum of shares, if they are head counts."""
    types: Annotated[Types, _NAMES] = ()
    """The names of the types. Default: the labels of a matrix or of shares, else 1, 2, ..."""
    shares: Annotated[tuple[float, ...], per_type(NON_NEGATIVE)] = ()
    """The size of each type, as proportions or head counts. Needed with two types or more."""

    @classmethod
    def parse(cls, raw: object, types: Types = ()) -> Self:
        given = cls.known_keys(raw)
        names = _checked(cls._type_names(given))
        return super().parse(given | {"types": list(names)}, names)

    @classmethod
    def _type_names(cls, given: dict[str, Any]) -> Types:
        if "types" in given:
            return _NAMES.at("types", given["types"])
        tables = [_table_at(given, key) for key in (*cls.matrix_keys, "shares")]
        for table in tables:
            if isinstance(table, dict) and table and not {"dist", "weights", "mean"} & set(table):
                return tuple(table)
        lengths = [len(table) for table in reversed(tables) if isinstance(table, list) and table]
        return tuple(str(index + 1) for index in range(lengths[0] if lengths else 1))

    def resolved(self) -> Self:
        if not self.shares and len(self.types) > 1:
            raise Invalid(
                f"'shares' is missing, and there are {len(self.types)} types.",
                "Add the size of each type, as proportions or head counts.",
            )
        shares = self.shares or (1.0,)
        if 0 in shares:
            raise Invalid(
                f"the type '{self.types[shares.index(0)]}' has a share of 0, so nobody is in it.",
                "Remove the type, or give it a share.",
                ("shares",),
            )
        total = math.fsum(shares)
        are_proportions = abs(total - 1) <= ROUNDING_SLACK
        if not are_proportions and not all(share.is_integer() for share in shares):
            raise Invalid(
                f"they sum to {number(total)}, and are not all whole numbers.",
                "Give proportions that sum to 1, or head counts.",
                ("shares",),
            )
        if not self.n and are_proportions:
            raise Invalid("'n' is missing.", "Add the size of the population, as in 'n: 1e6'.")
        n = self.n or POPULATION.at("shares", total)
        return self.model_copy(update={"n": n, "shares": shares})

    @property
    def proportions(self) -> Floats:
        return np.array(self.shares) / math.fsum(self.shares)

    @property
    def sizes(self) -> Ints:
        """The whole number of people of each type."""
        return largest_remainders(self.n, self.shares)

    def check_no_type_is_empty(self) -> None:
        for name, size in zip(self.types, self.sizes, strict=True):
            if not size:
                raise Invalid(
                    f"with n = {self.n:,}, the type '{name}' has nobody in it.",
                    "Raise n or its share, or remove the type.",
                    ("n",),
                )

    def by_pair(self, name: str) -> list[str]:
        """The names ``name[FROM,TO]``, row by row. One unnamed type has none."""
        labels = self.types if self.by_type(name) else ()
        return [f"{name}[{source},{target}]" for source in labels for target in labels]

    def counts_by_type(self, name: str, counts: Ints) -> dict[str, Ints]:
        """The columns ``name`` and ``name[TYPE]``, from an array whose last axis is the type."""
        by_type = zip(self.by_type(name), np.moveaxis(counts, -1, 0), strict=False)
        return {name: counts.sum(axis=-1), **dict(by_type)}

    def by_type(self, name: str) -> list[str]:
        """The names ``name[TYPE]``. A population with one unnamed type has none."""
        has_types = self.types != ("1",)
        return [f"{name}[{label}]" for label in self.types] if has_types else []


class SeededPopulation(Population):
    """A population that has its first cases among its n people."""

    n: Annotated[int, POPULATION] = 0
    """The number of people. The first cases are among them, and in final_size.
    Default: the sum of shares, if they are head counts."""
    initial: Annotated[tuple[int, ...] | None, per_type(whole(0, MOST_PEOPLE), absent=0)] = None
    """The first cases of each type. Default: one, of the first type."""

    def resolved(self) -> Self:
        filled = super().resolved()
        filled.check_no_type_is_empty()
        cases = self.initial or (1,) + (0,) * (len(self.types) - 1)
        if not any(cases):
            raise Invalid("there are no first cases.", "Give at least one.", ("initial",))
        for name, count, size in zip(self.types, cases, filled.sizes, strict=True):
            if count > size:
                raise Invalid(
                    f"the type '{name}' has {counted(count, 'first case')} but a size of {size:,}.",
                    "Lower it, or raise n, which includes the first cases.",
                    ("initial",),
                )
        return filled.model_copy(update={"initial": cases})

    @property
    def first_cases(self) -> Ints:
        return np.array(self.initial, dtype=np.int64)


def _table_at(given: dict[str, Any], dotted: str) -> object:
    value: object = given
    for key in dotted.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    if not isinstance(value, Sheet):
        return value
    try:
        return value.vector() if dotted == "shares" else value.matrix()
    except Invalid as invalid:
        raise invalid.under(*dotted.split(".")) from None


def _checked(names: Types) -> Types:
    if len(names) > MOST_TYPES:
        raise Invalid(
            f"there are {counted(len(names), 'type')}.",
            f"Merge some: the limit is {MOST_TYPES}.",
            ("types",),
        )
    seen: set[str] = set()
    for name in names:
        if folded(name) in seen:
            raise Invalid(
                f"two types are named '{name}'.",
                "Give names that differ in more than letter case and spacing.",
                ("types",),
            )
        seen.add(folded(name))
    return names

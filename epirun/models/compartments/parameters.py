"""The keys of a compartment model: its declaration, its population, and the user's parameters."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field

from epirun.arrays import Floats, Ints
from epirun.english import suggestion
from epirun.errors import Invalid
from epirun.fields.by_type import Matrix, matrix, per_type
from epirun.fields.formula import parse
from epirun.fields.numbers import NON_NEGATIVE, POSITIVE, PROBABILITY, REAL, is_number, whole
from epirun.fields.reader import MAPPING, Reader, Types, inline, list_of, one_or_more
from epirun.fields.section import nested
from epirun.models.common.contact_matrix import transposition_doubts
from epirun.models.common.population import Population
from epirun.models.compartments.infected import infected_compartments
from epirun.models.compartments.names import check_names, names_in, rate_calls
from epirun.models.compartments.transitions import LABEL, NAME, Transition, mapping_of, normal
from epirun.models.parameters import MOST_PEOPLE, POPULATION

_PEOPLE = per_type(whole(0, MOST_PEOPLE), absent=0)
_VALUES = per_type(REAL)
_CONTACTS = matrix(NON_NEGATIVE)


def _is_single(raw: object) -> bool:
    return isinstance(raw, int | float | str)


def _read_people(raw: object, types: Types) -> tuple[int, ...]:
    people = _PEOPLE.read(raw, types)
    return (people[0],) + (0,) * (len(types) - 1) if _is_single(raw) else people


def _read_value(raw: object, types: Types) -> float | tuple[float, ...]:
    if isinstance(raw, str) and not is_number(raw) and re.search(r"\w\s*[-+*/]\s*[\w(]", raw):
        fix = "A parameter is a number, such as 0.5 or 1/3. Write the formula in the rate itself."
        raise Invalid(f"'{raw}' is not a number.", fix)
    values = _VALUES.read(raw, types)
    return values[0] if len(set(values)) == 1 else values


_INITIAL = mapping_of(NAME, Reader(_read_people, _PEOPLE.schema), "{I: 10}")
_FRACTIONS = mapping_of(NAME, per_type(PROBABILITY, absent=0.0), "{I: 0.01}")
_SETTINGS = mapping_of(NAME, _CONTACTS, "{home: home.csv, school: school.csv}")
_TRANSITIONS = mapping_of(LABEL, nested(Transition), "'recovery: {from: I, to: R, rate: I / 5}'")
_VALUE = Reader(_read_value, _VALUES.schema)


class CompartmentParameters(Population):
    """Any other key is one of the user's own parameters."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[float | tuple[float, ...], _VALUE]] = Field(init=False)
    top_level = ("compartments", "transitions", "infected", "peak")
    matrix_keys = ("contacts",)

    n: Annotated[int, POPULATION] = 0
    """The number of people at the start. Default: the sum of shares, if they are head counts,
    or else of initial."""
    compartments: Annotated[tuple[str, ...], list_of(NAME)]
    """At the top level: their names, as in [S, I, R]. The first takes the rest of n."""
    transitions: Annotated[dict[str, Transition], _TRANSITIONS]
    """At the top level: for each name, from, to and the total rate; and stages, for an Erlang
    wait. Any name in a rate that is not a compartment is a parameter of yours."""
    infected: Annotated[tuple[str, ...] | None, one_or_more(NAME)] = None
    """At the top level: the infected compartments. Default: found from the rates."""
    peak: Annotated[tuple[str, ...] | None, one_or_more(NAME)] = None
    """At the top level: the compartments whose sum has its peak recorded. Default: the infected."""
    initial: Annotated[dict[str, tuple[int, ...]] | None, _INITIAL] = None
    """People in each compartment at the start, as in {I: 10}. One number is of the first type."""
    initial_fraction: Annotated[dict[str, tuple[float, ...]] | None, _FRACTIONS] = None
    """The same as shares of each type, as in {I: 0.01}. These grow with n."""
    contacts: Annotated[Matrix | None, _CONTACTS] = None
    """The matrix behind contact(I), with a row for each infector."""
    settings: Annotated[dict[str, Matrix] | None, _SETTINGS] = None
    """In place of contacts: a matrix for each setting, for contact(I, school). contact(I) is then
    their sum."""
    until: Annotated[float | None, POSITIVE] = None
    """The time at which a run stops. Default: when nothing more can happen; or the last of times,
    if the model has a cycle or a birth."""

    @classmethod
    def known_keys(cls, raw: object) -> dict[str, Any]:
        given = {normal(key): value for key, value in MAPPING.read(raw, ()).items()}
        words = re.findall(r"\w+", normal(inline(given.get("transitions"))))
        for key, value in given.items():
            is_value = value is None or key in words or is_number(inline(value))
            if key not in cls.model_fields and not is_value:
                hint = f"No rate uses it. {suggestion(key, cls.model_fields)}"
                raise Invalid(f"unknown key '{key}'.", hint, (key,))
        return {key: value for key, value in given.items() if value is not None}

    @classmethod
    def _type_names(cls, given: dict[str, Any]) -> Types:
        settings = given.get("settings")
        if "contacts" in given or not (isinstance(settings, dict) and settings):
            return super()._type_names(given)
        name, first = next(iter(settings.items()))
        try:
            return super()._type_names(given | {"contacts": first})
        except Invalid as invalid:
            at = ("settings", name) if invalid.at[:1] == ("contacts",) else invalid.at
            raise Invalid(invalid.cause, invalid.fix, at) from None

    def resolved(self) -> Self:
        self.one_of("contacts", "settings")
        check_names(self)
        infected = self.infected
        if infected is None:
            infected = infected_compartments(self.compartments, self.transitions)
        update = {"infected": infected, "peak": infected if self.peak is None else self.peak}
        filled = Population.resolved(self.model_copy(update=update | self._counted_start()))
        filled.check_no_type_is_empty()
        filled.check_start()
        return filled

    def _counted_start(self) -> dict[str, Any]:
        """If n is left out and nothing needs it, it is the number of people at the start."""
        first, initial = self.compartments[0], self.initial or {}
        if self.n or sum(self.shares) > 1.5 or self.initial_fraction:
            return {}
        used = {name for each in self.transitions.values() for name in names_in(parse(each.rate))}
        has_births = not all(each.sources for each in self.transitions.values())
        if first not in initial and (initial or "n" in used or not has_births):
            return {}
        initial = {first: (0,) * len(self.types)} | initial
        people = max(sum(map(sum, initial.values())), len(self.types))
        return {"n": POPULATION.at("initial", people), "initial": initial}

    def check_start(self) -> None:
        for name in (self.initial or {}).keys() & (self.initial_fraction or {}).keys():
            cause = f"'{name}' is in initial too."
            raise Invalid(cause, "Give it in one of them.", ("initial_fraction", name))
        placed = self._placed().sum(axis=0)
        for label, count, size in zip(self.types, placed, self.sizes, strict=True):
            if count > size:
                where = f"the type '{label}' has" if self.by_type("") else "n is"
                raise Invalid(
                    f"the start has {count:,} people, but {where} {size:,}.",
                    "Lower it, or raise n, which counts every compartment.",
                    ("initial" if self.initial else "initial_fraction",),
                )

    def _placed(self) -> Ints:
        counts = np.zeros((len(self.compartments), len(self.types)), np.int64)
        # Rounded as a running total, so that fractions that sum to 1 place everybody.
        running = np.floor(np.cumsum(self._fractions(), axis=0) * self.sizes + 0.5)
        counts += np.diff(running, axis=0, prepend=0).astype(np.int64)
        for name, people in (self.initial or {}).items():
            counts[self.compartments.index(name)] = people
        return counts

    def _fractions(self) -> Floats:
        given, none = self.initial_fraction or {}, (0.0,) * len(self.types)
        return np.array([given.get(name, none) for name in self.compartments])

    @property
    def takes_the_rest(self) -> bool:
        """Whether the first compartment does."""
        return self.compartments[0] not in {**(self.initial or {}), **(self.initial_fraction or {})}

    @property
    def start(self) -> Ints:
        """By compartment and type."""
        counts = self._placed()
        counts[0] += (self.sizes - counts.sum(axis=0)) * self.takes_the_rest
        return counts

    @property
    def start_in_the_limit(self) -> Floats:
        """The same, over n, as n grows. People given as counts then vanish."""
        shares = self._fractions()
        shares[0] += np.maximum(1 - shares.sum(axis=0), 0) * self.takes_the_rest
        return np.asarray(shares * self.proportions)

    @property
    def values(self) -> dict[str, float | tuple[float, ...]]:
        """The user's own parameters."""
        return self.model_extra or {}

    def contact_matrix(self, setting: str | None = None) -> Floats:
        if self.settings:
            chosen = [self.settings[setting]] if setting else self.settings.values()
            return np.asarray(np.sum(sorted(chosen), axis=0), dtype=float)
        return np.array(self.contacts, dtype=float)

    def doubts(self) -> list[Invalid]:
        found = list(self._unused())
        for name, contacts in (self.settings or {}).items():
            doubts = transposition_doubts(contacts, self.proportions)
            found += [Invalid(each.cause, each.fix, ("settings", name)) for each in doubts]
        return found + transposition_doubts(self.contacts, self.proportions)

    def _unused(self) -> Iterator[Invalid]:
        formulas = [
            parse(text)
            for each in self.transitions.values()
            for text in (each.rate, each.stages or "1")
        ]
        used = {name for tree in formulas for name in names_in(tree)}
        for name in self.values:
            if name not in used:
                fix = "Check its spelling, or remove it. Only a claim can read it."
                yield Invalid("no rate uses this parameter.", fix, (name,))
        calls = {call.function for call in rate_calls(self.transitions)}
        if (self.contacts or self.settings) and "contact" not in calls:
            fix = "Write contact(I) in place of I in the rate of infection."
            yield Invalid("no rate uses it.", fix, ("settings" if self.settings else "contacts",))
        elif len(self.types) > 1 and calls.isdisjoint(["contact", "total"]):
            fix = "I is a type's own count. For mixing, write contact(I) or total(I)."
            yield Invalid("the types never meet.", fix, ("transitions",))

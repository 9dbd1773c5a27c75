"""The values of ``law``: a general contact vector, and the special cases of Section 7."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

import numpy as np

from epirun.arrays import Floats
from epirun.english import number
from epirun.errors import Invalid
from epirun.fields.by_type import Matrix, matrix, per_type
from epirun.fields.distributions import DISTRIBUTION_BY_TYPE, RANDOM_ROWS
from epirun.fields.numbers import NON_NEGATIVE, POSITIVE
from epirun.fields.reader import TEXT, Reader, Sheet, Types, choice
from epirun.fields.section import Section, tagged
from epirun.laws.distributions import Distribution
from epirun.laws.random_vectors import RandomVector, Term
from epirun.laws.switching_edge import contact_hazard, sparse_contact_rate
from epirun.models.reed_frost.contacts import Contacts, times

_RATES = matrix(NON_NEGATIVE)


class Law(Section):
    needs_random_types: ClassVar[bool] = False
    kind: Annotated[str, TEXT]

    @abstractmethod
    def contacts(self, n: int) -> Contacts: ...

    def check_size(self, n: int) -> None:
        """Refuse an n so small that some probability would be above 1."""


class Vector(Law):
    """Any law of the vector X, whose entries may be dependent."""

    intensity: Annotated[tuple[RandomVector, ...], RANDOM_ROWS]
    """For each type of case, the law of X, with an entry for each type of target."""
    form: Annotated[str, choice("form", ["exponential", "linear"])] = "exponential"
    """V = 1 - exp(-X / n) if exponential, V = X / n if linear."""

    def check_size(self, n: int) -> None:
        if self.form == "linear":
            fix = "Use 'form: exponential', or keep X at most n."
            check_probability(largest(self.intensity) / n, "X / n", fix, "intensity")

    def contacts(self, n: int) -> Contacts:
        build = Contacts.linear if self.form == "linear" else Contacts.exponential
        return build(rows_of(self.intensity), n)


def _read_rates_by_home(raw: object, types: Types) -> tuple[Matrix, ...]:
    if _depth(raw) <= 2:
        return (_RATES.read(raw, types),) * len(types)
    return per_type(_RATES).read(raw, types)


def _depth(raw: object) -> int:
    if isinstance(raw, list | dict) and raw:
        return 1 + max(map(_depth, raw.values() if isinstance(raw, dict) else raw))
    return 2 if isinstance(raw, Sheet) else 0


class Moving(Law):
    """Section 7.1: cases move between groups while they are infectious."""

    time_spent: Annotated[tuple[RandomVector, ...], RANDOM_ROWS]
    """For each home group, the law of the times that a case spends in each group."""
    rates: Annotated[tuple[Matrix, ...], Reader(_read_rates_by_home, per_type(_RATES).schema)]
    """n times the rate at which a case in the row's group contacts one person of the column's.
    One matrix, or one for each home group."""

    def contacts(self, n: int) -> Contacts:
        def row(spent: Sequence[Term], rates: Floats) -> list[Term]:
            return [term.then_linear(lambda x: np.einsum("rj,jk->rk", x, rates)) for term in spent]

        spent, rates = rows_of(self.time_spent), np.array(self.rates)
        return Contacts.exponential(list(map(row, spent, rates)), n)


class TypeOnInfection(Law):
    """Section 7.2: a person's type is drawn on infection, with the chances in shares."""

    needs_random_types: ClassVar[bool] = True
    intensity: Annotated[tuple[Distribution, ...], DISTRIBUTION_BY_TYPE]
    """For each type, the law of X. A case contacts anyone with chance 1 - exp(-X / n)."""

    def contacts(self, n: int) -> Contacts:
        everyone = np.ones(len(self.intensity))
        rows = [[Term.proportional(law, everyone)] for law in self.intensity]
        return Contacts.exponential(rows, n)


class StaticGraph(Law):
    """Section 7.3: an epidemic on a multitype Bernoulli graph."""

    edges: Annotated[Matrix, _RATES]
    """n times the chance of an edge between two people of these types. Symmetric."""
    transmission: Annotated[tuple[RandomVector, ...], RANDOM_ROWS]
    """For each type of case, the law of its chances of infecting a neighbour of each type."""

    def resolved(self) -> Self:
        _check_symmetric(self.edges, "edges")
        check_probability(largest(self.transmission), "it", BOUNDED_FIX, "transmission")
        return self

    def check_size(self, n: int) -> None:
        check_probability(np.max(self.edges) / n, "edges / n", "Raise n, or lower edges.", "edges")

    def contacts(self, n: int) -> Contacts:
        rows = map(times, rows_of(self.transmission), np.array(self.edges))
        return Contacts.linear(list(rows), n)


class MixedGraph(Law):
    """Section 7.3: a mixed Bernoulli graph. A person's random type is their connectivity."""

    needs_random_types: ClassVar[bool] = True
    connectivity: Annotated[tuple[float, ...], per_type(NON_NEGATIVE)]
    """For each type, D. Two people are joined with chance D D' / n."""
    transmission: Annotated[tuple[Distribution, ...], DISTRIBUTION_BY_TYPE]
    """The law of a case's chance of infecting each neighbour."""

    def resolved(self) -> Self:
        greatest = max(law.maximum() for law in self.transmission)
        check_probability(greatest, "it", BOUNDED_FIX, "transmission")
        return self

    def check_size(self, n: int) -> None:
        fix = "Raise n, or lower the connectivity."
        check_probability(max(self.connectivity) ** 2 / n, "D D' / n", fix, "connectivity")

    def contacts(self, n: int) -> Contacts:
        edges = np.outer(self.connectivity, self.connectivity)
        rows = [[term] for term in map(Term.proportional, self.transmission, edges)]
        return Contacts.linear(rows, n)


class DynamicGraph(Law):
    """Section 7.3: edges form and break, and the graph starts in equilibrium."""

    edge_on: Annotated[Matrix, _RATES]
    """n times the rate at which an edge forms. Symmetric."""
    edge_off: Annotated[Matrix, matrix(POSITIVE)]
    """The rate at which an edge breaks. Symmetric."""
    transmission: Annotated[Matrix, _RATES]
    """The rate of contact along an edge, from the row's type to the column's."""
    infectious_period: Annotated[tuple[Distribution, ...], DISTRIBUTION_BY_TYPE]
    """Its law, by type."""

    def resolved(self) -> Self:
        _check_symmetric(self.edge_on, "edge_on")
        _check_symmetric(self.edge_off, "edge_off")
        return self

    def contacts(self, n: int) -> Contacts:
        def terms(period: Distribution, on: Floats, off: Floats, beta: Floats) -> tuple[Term, Term]:
            return (
                Term(period, lambda time: sparse_contact_rate(time[:, None], on, off, beta)),
                Term(period, lambda time: contact_hazard(time[:, None], on / n, off, beta)),
            )

        rates = map(np.array, (self.edge_on, self.edge_off, self.transmission))
        pairs = list(map(terms, self.infectious_period, *rates))
        return Contacts([[limit] for limit, _ in pairs], [[hazard] for _, hazard in pairs])


_KINDS: dict[str, type[Law]] = {
    "vector": Vector,
    "moving": Moving,
    "type_on_infection": TypeOnInfection,
    "static_graph": StaticGraph,
    "mixed_graph": MixedGraph,
    "dynamic_graph": DynamicGraph,
}
LAW = tagged("kind", "kind of law", _KINDS)
BOUNDED_FIX = "Give a law on [0, 1]: a number, a uniform law or a table."


def rows_of(vectors: Sequence[RandomVector]) -> list[list[Term]]:
    return [vector.terms(len(vectors)) for vector in vectors]


def largest(vectors: Sequence[RandomVector]) -> float:
    return max(float(vector.maximum(len(vectors)).max()) for vector in vectors)


def check_probability(greatest: float, subject: str, fix: str, key: str) -> None:
    if greatest > 1 + 1e-12:
        size = "has no upper bound" if np.isinf(greatest) else f"can be {number(greatest)}"
        raise Invalid(f"{subject} is a probability, but {size}.", fix, (key,))


def _check_symmetric(values: Matrix, key: str) -> None:
    square = np.array(values)
    for i, j in np.argwhere(~np.isclose(square, square.T, rtol=1e-6, atol=0)):
        raise Invalid(
            f"row {i + 1}, column {j + 1} is {number(square[i, j])}, "
            f"but row {j + 1}, column {i + 1} is {number(square[j, i])}.",
            "An edge has no direction, so make the matrix symmetric.",
            (key,),
        )

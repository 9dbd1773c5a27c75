"""Which compartments are infected, and which transitions are infections, from the formulas alone.

A transition that needs nobody but its source draws an arrow from source to target. Any other draws
one to its target from each compartment that makes it happen. If it has a source, that arrow is a
catch. The infected compartments lie on the way from a catch back to a catch.
"""

import math
import zlib
from collections.abc import Collection, Mapping, Sequence

from epirun.fields.formula import Call, Tree, apply, parse
from epirun.models.compartments.transitions import Transition

_Arrows = set[tuple[str, str]]
_N = 1e20


def infected_compartments(
    compartments: Sequence[str], transitions: Mapping[str, Transition]
) -> tuple[str, ...]:
    found = _between_catches(compartments, transitions, ())
    # A case that is traced or superinfected changes state because of others, yet catches nothing.
    found = _between_catches(compartments, transitions, found)
    return tuple(name for name in compartments if name in found)


def infections(transitions: Mapping[str, Transition], infected: Collection[str]) -> dict[str, int]:
    """The transitions that are infections, and how many each infects."""
    rises = {
        name: rise
        for name, each in transitions.items()
        if (rise := sum(each.change.get(compartment, 0) for compartment in infected)) > 0
    }
    caught = {
        name: rise
        for name, rise in rises.items()
        if any(source not in infected for source in transitions[name].sources)
    }
    return caught or rises


def _between_catches(
    compartments: Sequence[str], transitions: Mapping[str, Transition], cases: Collection[str]
) -> set[str]:
    arrows: _Arrows = set()
    catches: _Arrows = set()
    for each in transitions.values():
        tree, sources = parse(each.rate), each.sources
        is_progress = any(source in cases for source in sources)
        if is_progress or _happens(tree, compartments, sources):
            arrows |= {(source, target) for source in sources for target in each.targets}
            continue
        causes = [name for name in compartments if _happens(tree, compartments, [*sources, name])]
        drawn = {(cause, target) for cause in causes for target in each.targets}
        arrows |= drawn
        catches |= drawn if sources else set()
    on_cycle = [(cause, target) for cause, target in catches if cause in _reach({target}, arrows)]
    backwards = {(target, cause) for cause, target in arrows}
    onward = _reach({target for _, target in on_cycle}, arrows)
    return onward & _reach({cause for cause, _ in on_cycle}, backwards)


def _reach(start: set[str], arrows: _Arrows) -> set[str]:
    while more := {target for source, target in arrows if source in start} - start:
        start = start | more
    return start


def _happens(rate: Tree, compartments: Sequence[str], filled: Collection[str]) -> bool:
    """Whether the rate is of the order of n. Parameters are arbitrary, so that all cells agree."""

    def value(tree: Tree) -> float:
        if isinstance(tree, str):
            arbitrary = 0.1 + 0.2 * zlib.crc32(tree.encode()) / 2**32
            if tree in compartments:
                return arbitrary * _N * (tree in filled)
            return _N if tree == "n" else arbitrary
        if not isinstance(tree, Call):
            return tree
        if tree.function == "after":
            return 0.4
        first, *rest = map(value, tree.arguments)
        if tree.function in ("total", "contact"):
            return first
        is_zero = tree.function in ("*", "/") and (
            not first or (tree.function == "*" and not rest[0])
        )
        return 0.0 if is_zero else apply(tree.function, first, *rest)

    found = value(rate)
    return math.isnan(found) or abs(found) > 1e-14 * _N

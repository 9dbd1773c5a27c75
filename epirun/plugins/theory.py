"""Turn the values that a plug-in predicts into statistics."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from epirun.fields.numbers import exact_number
from epirun.models.predictions import Kind, Reference, Statistic, Theory, Variable
from epirun.models.statistic_names import find_statistic

_KEY = re.compile(
    r"(?P<name>.*?)\s*(/\s*n((\*\*|\^)\(?(?P<power>[\d./]+)\)?)?)?\s*(?P<major>\|\s*major)?"
)


def theory_from(
    values: Mapping[str, Mapping[str, float]],
    source: str,
    columns: Sequence[str],
    n: int,
    rate: float | None,
) -> Theory:
    """``values`` are by kind of reference, and then by statistic."""
    found: dict[tuple[str, str], Statistic] = {}
    kind: Kind
    for kind in ("limit", "exact"):
        for key, value in values.get(kind, {}).items():
            statistic = _statistic(key, columns, n)
            statistic = found.get((statistic.name, statistic.given), statistic)
            references = [*statistic.references, Reference(kind, source, value, is_users=True)]
            found[statistic.name, statistic.given] = replace(statistic, references=references)
    named = {name for name, _ in found}
    usual = ["p_major" if name == "major" else f"mean({name})" for name in columns]
    plain = [
        replace(_statistic(key, columns, 1), headline=not found)
        for key in usual
        if key not in named
    ]
    return Theory(
        {}, [*found.values(), *plain], rates=(rate or 1.0,), is_rate_known=rate is not None
    )


def _statistic(key: str, columns: Sequence[str], n: int) -> Statistic:
    """Such as p_major, attack_rate, or var(final_size)/n | major."""
    if key == "p_major" and "major" in columns:
        return Statistic(key, (Variable.column("major"),), headline=True, is_proportion=True)
    if key == "attack_rate":
        same = _statistic("mean(final_size)/n" + " | major" * ("major" in columns), columns, n)
        return replace(same, name=key, scale="")
    parts = _KEY.fullmatch(key.strip())
    assert parts is not None
    found = find_statistic(
        parts["name"], "major" if parts["major"] else "all", Theory({}, []), columns, {"n": n}
    )
    power = float(exact_number(parts["power"] or 1)) if parts[2] else 0
    scale = "" if power == 0 else "n" if power == 1 else f"n^({parts['power']})"
    return replace(found, divisor=math.pow(n, power), scale=scale, headline=True)

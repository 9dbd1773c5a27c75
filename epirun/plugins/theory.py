"""Turn the values that a plug-in predicts into statistics."""

from collections.abc import Mapping
from dataclasses import replace

from epirun.errors import Invalid
from epirun.models.predictions import Kind, Reference, Statistic, Theory, Variable
from epirun.models.statistic_names import Vocabulary


def theory_from(
    values: Mapping[str, Mapping[str, float]], source: str, names: Vocabulary, rate: float | None
) -> Theory:
    """``values`` are by kind of reference, and then by statistic."""
    names = replace(names, own=_shorthands(names))
    found: dict[object, Statistic] = {}
    kind: Kind
    for kind in ("limit", "exact"):
        for key, value in values.get(kind, {}).items():
            statistic, is_exponent = names.find(key)
            statistic = replace(found.get(statistic.key, statistic), headline=True)
            reference = Reference(kind, source, value, is_users=True)
            if is_exponent and kind == "exact":
                raise Invalid("an exponent has no value at one n.", "Return it from theory.")
            found[statistic.key] = statistic.with_references([reference], of_exponent=is_exponent)
    named = {each.name for each in found.values()}
    usual = ["p_major" if name == "major" else f"mean({name})" for name in names.columns]
    plain = [
        replace(names.find(key).statistic, headline=not found) for key in usual if key not in named
    ]
    return Theory(
        {}, [*found.values(), *plain], rates=(rate or 1.0,), is_rate_known=rate is not None
    )


def _shorthands(names: Vocabulary) -> list[Statistic]:
    has_major, found = "major" in names.columns, []
    if has_major:
        found.append(Statistic("p_major", (Variable.column("major"),), is_proportion=True))
    if "final_size" in names.columns:
        size, n = Variable.column("final_size"), names.values["n"]
        found.append(Statistic("attack_rate", (size,), "major" if has_major else "all", n))
    return found

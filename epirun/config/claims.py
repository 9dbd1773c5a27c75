"""Add what the analysis keys ask for to a cell's theory: claims, and further statistics."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from epirun.config.analysis import Analysis, Claim, Request
from epirun.config.experiment import Experiment
from epirun.errors import Invalid, KeyPath
from epirun.fields.formula import evaluate
from epirun.models.cell import Cell
from epirun.models.predictions import Reference, Statistic, Theory, TooSmall
from epirun.models.statistic_names import find_statistic

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def cell_theory(experiment: Experiment, cell: Cell, *, strict: bool = False) -> Theory:
    """Unless ``strict``, a request that does not suit this cell is passed over."""
    theory = experiment.model.theory(cell.parameters, cell.options)
    columns = list(experiment.model.columns(cell.parameters, cell.options))
    requests = list(_requests(experiment.analysis, columns))
    if not requests:
        return theory
    statistics = {(each.name, each.given): each for each in theory.statistics}
    values = formula_values(cell, theory)
    for at, request in requests:
        text = request.statistic
        power = re.fullmatch(r"\s*exponent\s*\((.*)\)\s*", text)
        try:
            found = find_statistic(
                power[1] if power else text, request.given, theory, columns, values
            )
        except Invalid as invalid:
            if strict:
                raise invalid.under(*at, "statistic") from None
            continue
        found = statistics.get((found.name, found.given), found)
        added = []
        if isinstance(request, Claim):
            try:
                added = [_claimed(request, None if power else found, theory, values)]
            except Invalid as invalid:
                if strict:
                    raise invalid.under(*at, "value") from None
                added = [replace(_bare(request), untested=invalid.cause.removesuffix("."))]
        if power:
            found = replace(found, exponents=[*(found.exponents or ()), *added])
        else:
            found = replace(found, references=[*found.references, *added])
        statistics[found.name, found.given] = replace(found, headline=True)
    return replace(theory, statistics=list(statistics.values()))


def _requests(
    analysis: Analysis, columns: Sequence[str]
) -> Iterator[tuple[KeyPath, Request | Claim]]:
    for index, claim in enumerate(analysis.claims):
        yield ("claims", index), claim
    for index, request in enumerate(analysis.statistics):
        names = [request.statistic]
        if names == ["quantiles"]:
            names = [f"quantile({c},{q})" for c in columns if c != "major" for q in _QUANTILES]
        for name in names:
            yield ("statistics", index), request.model_copy(update={"statistic": name})
    if analysis.precision:
        yield ("precision",), analysis.precision


def _bare(claim: Claim) -> Reference:
    return Reference(
        "claim", claim.label, None, is_users=True, formula=claim.value, claims_every_n=claim.exact
    )


def _claimed(
    claim: Claim, statistic: Statistic | None, theory: Theory, values: dict[str, float]
) -> Reference:
    """A claim about a limit is tested at the same sizes as the model's own limit would be."""
    if claim.exact and statistic is None:
        raise Invalid("an exponent has no value at one n.", "Remove 'exact'.")
    reference = replace(_bare(claim), value=evaluate(claim.value, values))
    if claim.exact:
        return reference
    own = statistic.limit if statistic else None
    if own is None or own.is_users:
        return replace(reference, untested=theory.too_small)
    too_small = own.untested if isinstance(own.untested, TooSmall) else ""
    return replace(reference, untested=too_small, rounding=own.rounding)


def formula_values(cell: Cell, theory: Theory) -> dict[str, float]:
    """The names that a formula may use: scalar parameters, and the limits with plain names."""

    def scalars(name: str, value: object) -> Iterator[tuple[str, float]]:
        if isinstance(value, int | float):
            yield name, value
        elif isinstance(value, list) and value and all(entry == value[0] for entry in value):
            yield from scalars(name, value[0])
        elif isinstance(value, dict):
            for key, entry in value.items():
                yield from scalars(f"{name}.{key}" if name else key, entry)

    limits = {
        each.name: each.references[0]
        for each in theory.statistics
        if each.references and each.name.isidentifier()
    }
    predicted = {**limits, **theory.constants}
    known = {name: limit.value for name, limit in predicted.items() if limit.value is not None}
    return known | dict(scalars("", cell.plain))


def major_threshold(experiment: Experiment, cell: Cell, theory: Theory) -> float | None:
    """The user's own threshold for a major outbreak, if there is one."""
    formula = experiment.analysis.major_above
    if formula is None:
        return None
    try:
        if "major" not in experiment.model.columns(cell.parameters, cell.options):
            raise Invalid("this model has no major outbreaks.", "Remove major_above.")
        threshold = evaluate(formula, formula_values(cell, theory))
        if 0 < threshold < 1 and not any(map(str.isalpha, formula)):
            raise Invalid(f"{formula} is less than one person.", f"For a share, write {formula}*n.")
    except Invalid as invalid:
        raise invalid.under("major_above") from None
    return threshold

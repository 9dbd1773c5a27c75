"""What can be seen to be wrong, or doubtful, from the rates before any run is made."""

from collections.abc import Iterator

import numpy as np

from epirun.errors import Invalid
from epirun.fields.formula import parse
from epirun.models.compartments.chain import Chain
from epirun.models.compartments.faults import bad_rate
from epirun.models.compartments.names import names_in
from epirun.models.compartments.rates import possible_rates
from epirun.models.compartments.scaling import outgrowing_transition


def check_first_rates(chain: Chain) -> None:
    start = chain.entered(chain.model.start)
    rates = possible_rates(chain, start, 0.0, 0)
    for move in np.flatnonzero(~(np.isfinite(rates) & (rates >= -1e-9))).tolist():
        cause, fix = bad_rate(chain, move, rates[move], start, 0.0)
        raise Invalid(f"it {cause}", fix, ("transitions", chain.transition_of(move), "rate"))


def doubts_of(chain: Chain) -> Iterator[Invalid]:
    model, start = chain.model, chain.entered(chain.model.start)
    name = outgrowing_transition(model)
    if name and model.infected and "n" not in names_in(parse(model.transitions[name].rate)):
        yield Invalid(
            "it grows faster than the population, so the model has no limit as n grows.",
            "A rate is the total, in counts. Did you leave out '/ n', as in beta * S * I / n?",
            ("transitions", name, "rate"),
        )
    is_still = not (
        chain.uses_time or chain.phases[1:].size or possible_rates(chain, start, 0, 0).any()
    )
    if is_still and not (model.initial or model.initial_fraction):
        last = (model.infected or model.compartments)[-1]
        fix = f"Give the first cases, as in 'initial: {{{last}: 10}}'."
        yield Invalid("nothing can happen from this start.", fix)
    elif is_still and any(map(any, (model.initial_fraction or {}).values())):
        fix = "If the first cases round to none, raise their fraction or n."
        yield Invalid(
            f"at n = {model.n:,}, nothing can happen from this start.", fix, ("initial_fraction",)
        )

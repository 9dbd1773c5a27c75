"""The exact law of a few people, from that of the set who are infected."""

import numpy as np

from epirun.limits import infected_sets
from epirun.models.households import outcomes
from epirun.models.households.parameters import HouseholdParameters
from epirun.models.predictions import ExactLaw

_SOURCE = "Exact law"


def exact_law(p: HouseholdParameters) -> ExactLaw:
    sizes = np.repeat(np.arange(len(p.counts)), p.counts)
    homes = np.repeat(np.arange(len(sizes)), sizes)
    rates = (homes[:, None] == homes) * np.array(p.rates)[sizes[homes]] + p.contact_rate / p.n
    inside = infected_sets.members(p.n)
    starts_inside = infected_sets.holds_uniform_first_cases(p.n, p.first_cases)
    starts_inside *= (1 - p.outside_risk) ** (~inside).sum(axis=1)
    law = infected_sets.law_of_sets(rates, p.infectious_period, starts_inside)
    inside, law = inside[law > 0], law[law > 0] / law.sum()
    tables = outcomes.empty_tables(p, len(law))
    for home, size in enumerate(sizes):
        tables[np.arange(len(law)), size, inside[:, homes == home].sum(axis=1)] += 1
    of_sets = ExactLaw(outcomes.columns_of(p, tables), law, (), _SOURCE)
    totals = np.bincount(inside.sum(axis=1), law).astype(float)
    columns = outcomes.is_major(p, np.flatnonzero(totals))
    return ExactLaw(columns, totals[totals > 0], ["final_size"], _SOURCE, others=[of_sets])

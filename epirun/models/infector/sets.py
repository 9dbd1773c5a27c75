"""What theory predicts for a susceptibility set: Lemma 3.1, (27) and (28)."""

import numpy as np
from scipy.special import gammaln, xlogy

from epirun.arrays import Floats
from epirun.limits.branching import survival_probabilities
from epirun.models.common.large_population import Limits
from epirun.models.common.outbreak_theory import Outbreaks
from epirun.models.infector.parameters import InfectorParameters
from epirun.models.predictions import Law, Reference, Statistic, Variable


def borel(mean: float, sizes: Floats) -> Floats:
    """(27)."""
    return np.asarray(np.exp(xlogy(sizes - 1, mean * sizes) - mean * sizes - gammaln(sizes + 1)))


def susceptibility_sets(
    p: InfectorParameters, cell: Outbreaks[Limits]
) -> tuple[list[Statistic], list[Law]]:
    kind = p.types.index(p.trace or "")
    mean = float(p.mean_contacts()[kind, kind])
    chances = borel(mean, np.arange(1.0, 21))
    capped = Variable("", lambda columns: np.minimum(columns["cluster_size"], 21) - 1)
    law = Law(
        "law(min(cluster_size,21))",
        capped,
        np.append(chances, max(0, 1 - chances.sum())),
        Reference("limit", "(27)", 0.0),
    )
    inverse = Variable("1/cluster_size", lambda columns: 1 / columns["cluster_size"])
    sizes = np.arange(1.0, 20_001)
    limit = Reference(
        "limit", "(28)", 1 - mean / 2 if mean <= 1 else float(borel(mean, sizes) @ (1 / sizes))
    )
    found = [Statistic("mean(1/cluster_size)", (inverse,), references=[limit], headline=True)]
    if cell.can_take_off and cell.limits.structure.leads_to.all():
        giant = p.n * float(survival_probabilities(cell.limits.offspring) @ cell.limits.shares) / 2
        is_giant = Variable("set_size is giant", lambda columns: columns["set_size"] > giant)
        chance = cell.predict("Lemma 3.1", lambda at: at.final_size.attack_rates[kind])
        found.append(
            Statistic(
                "p_giant_set", (is_giant,), references=chance, headline=True, is_proportion=True
            )
        )
    return found, [law]

"""The multistage epidemic, as the rest of epirun sees it."""

import math

import numpy as np

from epirun.engines.leaping import seconds_by_leaps
from epirun.models.common.costs import check_direct_cost
from epirun.models.model import Model, Options, Outcomes
from epirun.models.multistage.direct import by_events
from epirun.models.multistage.exact import exact_law
from epirun.models.multistage.parameters import MultistageParameters
from epirun.models.multistage.simulate import Epidemics, by_leaps, chain_of
from epirun.models.predictions import ExactLaw, Theory


class Multistage(Model[MultistageParameters]):
    title = "Critical multistage epidemics, and plain Markov SIR"
    source = "Simatos (2015), State space collapse for critical multistage epidemics"
    version = 2
    has_time = True
    parameters = MultistageParameters
    head_counts = ("final_size", "reached", "susceptible", "infectious", "removed")
    column_help = {
        "final_size": "The number infected, with the first cases.",
        "reached[K]": "The number who are ever in stage K.",
        "paths": "susceptible, infectious[K] and removed. With a regime, time is in units of tau.",
    }
    column_labels = {
        "infectious[K]": "number in stage {K}",
        "reached[K]": "number who reach stage {K}",
    }
    theorems = {
        "Theorem 2.1": "Intermediate regime: the paths tend to a diffusion.",
        "Proposition 2.2": "Stage 1 dies out.",
        "(1.6)": "State space collapse: the later stages follow from stage 1.",
        "Theorem 2.3": "Intermediate regime: the law of the outbreak size.",
        "Proposition 2.4": "Large regime: the paths tend to an ODE.",
        "Proposition 2.5": "Small regime: Feller's diffusion and its integrals.",
        "Section 6": "An open question: the growth with n of an outbreak from one case.",
        "No regime": "The ODE and the branching process.",
        "Exact law": "The law of the outbreak size, for a small n.",
    }
    figures = {
        "collapse": "(1.6): single paths, and the last stage against the one before.",
        "outbreak_size": "Theorem 2.3: distribution functions, and the mean against 1 / tau.",
        "moments": "Proposition 2.5: means and variances over time.",
    }

    def columns(self, parameters: MultistageParameters, options: Options) -> dict[str, type]:
        return dict.fromkeys(["final_size", *parameters.by_stage("reached")], int)

    def path_columns(self, parameters: MultistageParameters) -> dict[str, type]:
        return dict.fromkeys(["susceptible", *parameters.by_stage("infectious"), "removed"], int)

    def seconds_per_replicate(self, parameters: MultistageParameters, options: Options) -> float:
        n, stages, first = parameters.n, parameters.stages, sum(parameters.first_cases)
        excess = float((parameters.infection_rates / parameters.leaving_rates).max()) - 1
        time: float = max(1.0, min(n ** (1 / (stages + 2)), (n / first) ** (1 / (stages + 1))))
        if excess * time > 1:
            chance, time, cases = min(1, first * excess), 1 / min(excess, 1), n * min(2 * excess, 1)
        else:
            time = min(time, -1 / excess) if excess < 0 else time
            chance, cases = min(1, first / time), min(n, 2 * max(first, time) * time**stages)
        if options.method == "direct":
            return (
                check_direct_cost(chance * cases * stages * 4e-8) + 1e-8 * len(options.times) + 1e-7
            )
        leaps = seconds_by_leaps(2 * stages, 2 * cases * stages, cases / time / 10)
        generations = 1e-7 * time * math.log(cases + 2)
        # Without a clock, leaps are needed only until the earlier stages empty, and are longer.
        leapt = (
            1.0
            if options.times and not parameters.regime
            else 0.1 * (stages > 1 or bool(options.times))
        )
        return chance * (generations + leaps * leapt) + 1e-7 * (1 + len(options.times))

    def simulate(
        self,
        parameters: MultistageParameters,
        options: Options,
        replicates: int,
        rng: np.random.Generator,
    ) -> Outcomes:
        found = Epidemics.empty(replicates, len(options.times), parameters.stages)
        kernel = by_events if options.method == "direct" else by_leaps
        run = kernel.for_work(replicates * self.seconds_per_replicate(parameters, options))
        run(rng, chain_of(parameters), parameters.tau * np.array(options.times), *found)
        reached = dict(zip(parameters.by_stage("reached"), found.reached.T, strict=True))
        paths = zip(self.path_columns(parameters), np.moveaxis(found.states, -1, 0), strict=True)
        return Outcomes({"final_size": found.reached[:, -1], **reached}, dict(paths))

    def theory(self, parameters: MultistageParameters, options: Options) -> Theory:
        from epirun.models.multistage.theory import theory  # Workers need not load scipy.

        return theory(parameters, options.times)

    def exact_law(
        self, parameters: MultistageParameters, options: Options, seconds: float
    ) -> ExactLaw | None:
        return exact_law(parameters, seconds)


MODEL = Multistage()

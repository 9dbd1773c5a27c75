"""The statistics of a given graph. It has one size, so it has bounds and exact values only."""

from collections.abc import Callable, Sequence

from epirun.arrays import Floats
from epirun.models.common.outbreak_theory import FINAL_SIZE
from epirun.models.network.outcomes import STATES, is_ever_filled
from epirun.models.network.parameters import NetworkParameters
from epirun.models.network.theory.messages import bound
from epirun.models.predictions import Drawing, Reference, Statistic, Theory, Variable

SOURCE = "Message passing"
_MOST_HEADLINES = 5


def theory(p: NetworkParameters, times: Sequence[float]) -> Theory:
    found, tracked = bound(p), p.tracked

    def references(value: Callable[[Floats], float]) -> list[Reference]:
        if found.chances is None:
            return [Reference("bound", SOURCE, None, found.why_not, side=1)]
        if found.is_exact:
            return [Reference("exact", SOURCE, float(value(found.chances)))]
        return [Reference("bound", SOURCE, float(value(found.chances)), side=1)]

    def risk(column: str, node: int) -> Statistic:
        return Statistic(
            f"mean({column})",
            (Variable.column(column),),
            references=references(lambda chances: min(chances[node], 1.0)),
            headline=len(tracked) <= _MOST_HEADLINES,
            is_proportion=True,
        )

    statistics = [
        Statistic("p_major", (Variable.column("major"),), headline=True, is_proportion=True),
        Statistic("attack_rate", (FINAL_SIZE,), "major", p.n, headline=True),
        Statistic("mean(final_size)", (FINAL_SIZE,), references=references(sum), headline=True),
        Statistic("var(final_size)", (FINAL_SIZE, FINAL_SIZE)),
        *(
            Statistic(f"mean({name})", (Variable.column(name),), "major", headline=True)
            for name in ("peak_prevalence", "peak_time")
            if times
        ),
        *(risk(column, node) for column, node in tracked.items()),
    ]
    curves = {name: Drawing(1, "", is_default=is_ever_filled(p, name)) for name in STATES if times}
    return Theory({}, statistics, rates=(), curves=curves)

"""The means and variances of counts: at the end of a run, and along its path."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from epirun.models.common import onset
from epirun.models.compartments.theory.course import Course, Moments
from epirun.models.compartments.theory.references import limit_reference, missing, with_spreads
from epirun.models.compartments.theory.study import Study
from epirun.models.compartments.transitions import endless
from epirun.models.predictions import Given, Reference, Statistic, Variable, spread_over

_ODE, _NOISE, _LINEAR = "ODE", "Linear noise", "Linear rates"
_NOTHING = 1e-9
"""A share of n, or a variance over n, that is 0 but for the solver's error."""


@dataclass(frozen=True, eq=False)
class Counts:
    """At one time, which may be the end of the run."""

    study: Study
    time: float
    is_final: bool

    @property
    def given(self) -> Given:
        return self.study.given if self.is_final else "all"

    @cached_property
    def _courses(self) -> tuple[Course | None, Course | None, Course | None]:
        """The limit, its like at this n, and the best there is at this n."""
        study = self.study
        actual = None if study.too_few(self.time) else study.actual
        pair = study.takeoff if self.is_final and study.takeoff else study.from_start
        if pair is study.from_start and study.is_from_few:
            return None, None, actual
        return pair.limit, pair.at_n, actual or pair.at_n

    def _time_on(self, course: Course) -> float:
        return math.inf if course.takeoff else self.time

    def _never(self, course: Course | None) -> str:
        """Why the course has no value for this time, at any n."""
        if course is None:
            study = self.study
            if not study.is_from_few:
                return study.no_limit
            return (
                study.no_takeoff if self.is_final else study.too_few(self.time)
            ) or study.no_limit
        if self.is_final and (reason := self.study.unfinished(course)):
            return reason
        return "" if course.path.reaches(self._time_on(course)) else course.untested(1, math.inf)

    def _untested(self, course: Course) -> str:
        study, n = self.study, self.study.model.n
        reasons = [course.untested(n, self._time_on(course))]
        if course.takeoff:
            reasons += [study.overlap, study.outlasts(course, course.settling_time(0.01 / n))]
        return onset.latest(*reasons)

    @cached_property
    def _found(self) -> list[tuple[dict[str, Moments], str]]:
        """For each course, its moments, and why they are missing or cannot be tested."""
        return [
            ({}, never)
            if (never := self._never(course)) or course is None
            else (course.moments(self._time_on(course)), self._untested(course))
            for course in self._courses
        ]

    def statistics(
        self, column: str, variable: Variable, *, with_variance: bool = True
    ) -> list[Statistic]:
        """The mean and the variance, over n. There are none for a count that ends up empty."""
        n = self.study.model.n
        known = [moments[column] for moments, _ in self._found if moments]
        if (
            self.is_final
            and known
            and all(each.mean < _NOTHING for each in known)
            and column != "final_size"
        ):
            return []
        mean = Statistic(
            f"mean({variable.name})", (variable,), self.given, n, "n", self._means(column)
        )
        name = f"var({variable.name})"
        pair = [mean, Statistic(name, (variable,) * 2, self.given, n, "n", self._variances(column))]
        # Linear rates allow any n, at which a count may be far from normal.
        if not self.study.is_linear:
            pair = with_spreads(*pair, is_steady=self.study.is_steady(self.time))
        return pair[: 1 + with_variance]

    def _reasons(self, column: str) -> list[str]:
        n = self.study.model.n
        reasons = [
            onset.latest(reason, _too_coarse(n, moments[column])) if moments else reason
            for moments, reason in self._found
        ]
        if self._found[0][0]:
            reasons[0] = onset.latest(reasons[0], reasons[1])
        return reasons

    def _means(self, column: str) -> list[Reference]:
        n, reasons = self.study.model.n, self._reasons(column)
        limit, near, best = (moments.get(column) for moments, _ in self._found)
        found = []
        if limit:
            value = limit.mean * (limit.mean > _NOTHING / 1000)
            found.append(limit_reference(_ODE, n, value, near and near.mean, reasons[0]))
        if best and self.study.is_linear:
            found.append(Reference("exact", _LINEAR, best.mean))
        elif best and not (limit and best.bias is None and best.mean == limit.mean):
            source = _ODE if best.bias is None else _NOISE
            found.append(
                Reference("finite_n", source, best.mean + (best.bias or 0) / n, reasons[2])
            )
        return found or missing(_ODE, reasons[0])

    def _variances(self, column: str) -> list[Reference]:
        n, reasons = self.study.model.n, self._reasons(column)
        moments = [each.get(column) for each, _ in self._found]
        limit, near, best = (
            None
            if each is None or each.variance is None
            else each.variance * (each.variance > _NOTHING * abs(each.mean))
            for each in moments
        )
        if moments[2] and not self.study.is_linear:
            curved = _too_curved(n, moments[2])
            reasons = [onset.latest(reason, curved) for reason in reasons]
        found = [] if limit is None else [limit_reference(_NOISE, n, limit, near, reasons[0])]
        if best is not None and self.study.is_linear:
            found.append(Reference("exact", _LINEAR, best))
        elif best is not None and (limit is None or not math.isclose(best, limit, rel_tol=1e-4)):
            found.append(Reference("finite_n", _NOISE, best, reasons[2]))
        course = self._courses[2]
        lacking = course.no_variance(self.time) if course and moments[2] else self._found[0][1]
        return found or missing(_NOISE, lacking)


def _too_coarse(n: int, moments: Moments) -> str:
    """A count must be well clear of 0, and its correction small."""
    if moments.mean <= _NOTHING / 1000:
        return ""
    least_n = max(10 / moments.mean, 9 * (moments.variance or 0) / moments.mean**2)
    least_n = max(least_n, 5 * abs(moments.bias or 0) / moments.mean)
    return onset.below(n, least_n, "the count is too near 0")


def _too_curved(n: int, moments: Moments) -> str:
    """A bias b comes from the square of the noise, which adds up to 2 b^2 to the variance."""
    if not (moments.bias and moments.variance and moments.variance > _NOTHING * moments.mean):
        return ""
    return onset.below(n, 20 * moments.bias**2 / moments.variance, "the noise is far from linear")


def final_statistics(study: Study) -> Iterator[Statistic]:
    model, counts = study.model, Counts(study, study.end, is_final=True)

    def of(column: str, *, with_variance: bool = True) -> list[Statistic]:
        return counts.statistics(column, Variable.column(column), with_variance=with_variance)

    if model.infected:
        yield from _sizes(
            study, of("final_size"), [of(each) for each in model.by_type("final_size")]
        )
    for name in model.compartments:
        yield from (replace(each, headline=not model.infected) for each in of(f"final[{name}]"))
        for label in model.types if model.by_type("") else ():
            yield from of(f"final[{name},{label}]", with_variance=False)
    for name in model.transitions:
        yield from of(f"count[{name}]")


def _sizes(
    study: Study, total: list[Statistic], by_type: list[list[Statistic]]
) -> Iterator[Statistic]:
    """Where people can be infected again, or are born, an attack rate is no headline."""
    model, (mean, variance) = study.model, total
    ends = not endless(model.transitions)
    yield replace(mean, name="attack_rate", scale="", headline=ends)
    for index, name in enumerate(model.by_type("attack_rate")):
        for own in by_type[index][:1]:
            size, share = int(model.sizes[index]), float(model.proportions[index])
            yield replace(_per_person(own, name, size, share, model.n), headline=ends)
    yield from (replace(variance, headline=ends), replace(mean, headline=not ends))
    yield from (each for found in by_type for each in found)


def _per_person(mean: Statistic, name: str, size: int, share: float, n: int) -> Statistic:
    """From a share of n, to a share of one type."""

    def scaled(reference: Reference) -> Reference:
        if reference.value is None:
            return reference
        if reference.kind != "limit":
            return replace(reference, value=reference.value * n / size)
        value, at_n = reference.value / share, (reference.value + reference.rounding) * n / size
        return replace(reference, value=value, rounding=0.0 if reference.untested else at_n - value)

    references = list(map(scaled, mean.references))
    return replace(mean, name=name, divisor=size, scale="", references=references)


def path_statistics(study: Study, *, are_headlines: bool) -> Iterator[Statistic]:
    model = study.model
    leading = (model.peak or model.compartments)[-1]
    for index in spread_over(study.times):
        counts = Counts(study, study.times[index], is_final=False)
        for name in model.compartments:
            mean, variance = counts.statistics(name, Variable.on_path(name, study.times, index))
            is_known = any(not each.untested for each in mean.references)
            yield from (
                replace(mean, headline=name == leading and is_known and are_headlines),
                variance,
            )

"""The closing sentences of a run: what was shown, and what was not."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from epirun.english import bracketed, counted, listed
from epirun.summary.formats.referee import referee_sentences
from epirun.summary.formats.row_text import off_by, percent, within
from epirun.summary.run_summary import RunSummary
from epirun.summary.verdicts.comparisons import Comparison
from epirun.summary.verdicts.findings import Finding
from epirun.summary.verdicts.fits import Fit


def conclusion(run: RunSummary) -> list[str]:
    """Paragraphs: the counts and the model's own theory, and then one for each claim."""
    own = " ".join([*_counts(run), *_contrasts(run), *_theory(run)])
    return [own, *(referee_sentences(run, {}) if run.looks else _claims(run.findings))]


def _counts(run: RunSummary) -> Iterator[str]:
    inside = percent(run.tolerance.share)
    wording = {
        "agrees": ("agrees", "agree"),
        "converges": ("converges", "converge"),
        "close": (f"differs by under {inside}", f"differ by under {inside}"),
        "differs": ("differs", "differ"),
        "untested": ("is untested", "are untested"),
        "contradicts": ("is contradicted", "are contradicted"),
        "inconclusive": ("is inconclusive", "are inconclusive"),
    }
    tables: dict[str, Sequence[Comparison | Fit]] = {"comparison": run.comparisons, "fit": run.fits}
    for noun, rows in tables.items():
        counts = Counter(row.verdict for row in rows if not _last(row).reference.for_contrast)
        parts = [f"{counts[k]:,} {w[counts[k] > 1]}" for k, w in wording.items() if counts[k]]
        if parts:
            yield f"Of {counted(counts.total(), noun)}, {listed(parts)}."


def _refuted_contrasts(run: RunSummary, kind: str) -> list[Comparison]:
    rows = [fit.last for fit in run.fits if fit.verdict == "contradicts"]
    rows += [row for row in run.comparisons if row.reference.side and row.verdict == "differs"]
    return [row for row in rows if row.reference.for_contrast == kind]


def _contrasts(run: RunSummary) -> Iterator[str]:
    if misprints := _refuted_contrasts(run, "print"):
        yield f"The printed formula is contradicted for {_names(misprints)}."
    if against := _refuted_contrasts(run, "conjecture"):
        named = dict.fromkeys(f"{r.reference.source} for {r.statistic.name}" for r in against)
        yield f"As evidence, not proof: these sizes go against {listed(named, 4)}."


def _theory(run: RunSummary) -> Iterator[str]:
    """Of the model's own predictions. With claims about, it is careful to speak of no more."""

    def is_own(row: Comparison | Fit) -> bool:
        reference = _last(row).reference
        return not (reference.is_users or reference.for_contrast or reference.kind == "none")

    fits, rows = list(filter(is_own, run.fits)), list(filter(is_own, run.comparisons))
    headlines = [fit for fit in fits if fit.last.statistic.headline]
    if failures := list(filter(is_own, run.failures)):
        yield f"The simulation rejects the theory for {_names(map(_last, failures))}."
        return
    if all(row.verdict == "untested" for row in rows):
        if not run.findings:
            yield "Nothing could be tested."
        return
    open_fits = [fit.last for fit in headlines if fit.verdict == "inconclusive"]
    if headlines and not open_fits:
        widest = max((fit.distance for fit in headlines), key=lambda distance: distance.most)
        yield f"Every headline limit is right to {within(widest._replace(is_absolute=False))}."
    rest = f", but the limit is not settled for {_names(open_fits)}." if open_fits else "."
    if not fits and any(row.verdict == "differs" for row in rows):
        yield "A limit need not hold at a finite n. To test it, run two or more large sizes."
    elif run.findings:
        yield f"The model's own theory is not rejected{rest}"
    elif _refuted_contrasts(run, "print") or _refuted_contrasts(run, "conjecture"):
        yield f"Nothing else is contradicted{rest}"
    else:
        yield f"Nothing contradicts the theory{rest}"


def _claims(claims: Sequence[Sequence[Finding]]) -> Iterator[str]:
    """The good news first, so that the summary ends on what needs attention."""
    by_state = defaultdict(list)
    for found in claims:
        for state in dict.fromkeys(each.state for each in found):
            by_state[state].append(_sentence([e for e in found if e.state == state], len(found)))
    for state in ("confirmed", "close", "rejected", "unsettled"):
        yield from by_state[state]


def _sentence(found: Sequence[Finding], total: int) -> str:
    """Of the series or cells in which one claim ended alike."""
    worst = max(found, key=lambda each: each.distance.most)
    reference, statistic = worst.row.reference, worst.row.statistic
    scale = statistic.own_scale
    name = f"{statistic.name}/{bracketed(scale)}" if scale else statistic.name
    claim, is_ratio = f"'{reference.label[:60]}' for {name}", statistic.is_over_claim
    noun = "cells" if reference.is_binding else "series"
    if len(found) == total:
        where = {1: "", 2: f" in both {noun}"}.get(total, f" in all {total:,} {noun}")
    else:
        where = (
            f" at {worst.place}" if len(found) == 1 else f" in {len(found):,} of {total:,} {noun}"
        )
    least = min(each.distance.least for each in found)
    distance = worst.distance._replace(least=least)
    match worst.state:
        case "confirmed":
            scope = ", to leading order in n" if is_ratio else ""
            return f"{claim} is right to {within(distance)}{where}{scope}."
        case "close":
            return f"{claim} is close but not exact{where}: it is {off_by(distance)}."
        case "rejected":
            hint = f" The statistic is already divided by {scale}." if scale and is_ratio else ""
            return f"The simulation rejects {claim}{where}: it is {off_by(distance)}.{hint}"
    remedies = [each.remedy() for each in found]
    remedy = max(remedies, key=lambda each: (each.sizes[-1:] or [0], each.replicates))
    return f"{claim} is NOT SETTLED{where}, as {remedy}."


def _names(rows: Iterable[Comparison]) -> str:
    return listed(dict.fromkeys(row.statistic.name for row in rows), most=4)


def _last(row: Comparison | Fit) -> Comparison:
    return row.last if isinstance(row, Fit) else row

"""The verdict on choosing: which strategy to use, and what to know about it."""

from pipeline.core.words import sentences, some_of
from pipeline.policies.catalog import uses_surrogate
from pipeline.policies.strategies import STRATEGIES
from pipeline.replays.checks.sufficiency import MISSING_LABELS
from pipeline.report.summary import Figures, StrategyRow, Verdict
from pipeline.report.verdict.decision import WORTHWHILE
from pipeline.report.verdict.rankings import owed_to_surrogate
from pipeline.report.wording import fewer, named, number, percent, saving_span

CLOSE = 0.01  # between two probabilities of a right guess
OFTEN = 0.05  # of the repeats


def choice_of(figures: Figures) -> Verdict:
    verdict = _undecided(figures) if figures.only_guesses else _decided(figures)
    if figures.has_likely_gaps and figures.distinction:
        verdict.headline = sentences(figures.distinction.doubt, verdict.headline)
    verdict.notes = [note for note in (_too_few_items(figures, verdict), _price(figures)) if note]
    verdict.points += verdict.notes
    verdict.headline = sentences(missing_items_note(figures), verdict.headline, *verdict.notes)
    return verdict


def missing_items_note(figures: Figures) -> str | None:
    return next((note for note in figures.notes if note.startswith(MISSING_LABELS)), None)


def _too_few_items(figures: Figures, verdict: Verdict) -> str | None:
    rows = filter(None, map(figures.strategy, [verdict.policy, figures.baseline]))
    units = max(arm.online_rows for arm in figures.arms)
    for row in rows:
        if row.most_per_arm > units and not figures.options.finite:
            fix = "If those are the whole benchmark, add --finite. Otherwise a"
            return (
                f"With {row.strategy} the leading arms need about {row.most_per_arm:,.0f} labels "
                f"each, and the log has only {units:,} items. "
                f"{'A' if figures.has_few_labels else fix} real race needs more of them, or a "
                "wider --tolerance."
            )
    return None


def _price(figures: Figures) -> str | None:
    if not (figures.choosing and (cheapest := figures.choosing.cheapest)):
        return None
    best = figures.best_arm
    if cheapest.arm == best.arm or not best.cost:
        return f"No arm within the tolerance is cheaper than the best one, {best.arm!r}."
    sure = (
        "That is exact."
        if figures.options.finite
        else f"It truly is within it with a chance of {percent(cheapest.chance)}."
    )
    return (
        f"The cheapest arm within the tolerance of the best is {cheapest.arm!r}, at "
        f"{number(cheapest.cost, digits=2)} a label against {number(best.cost, digits=2)} for "
        f"{best.arm!r}. {sure}"
    )


def share_of_all(figures: Figures, row: StrategyRow) -> str:
    whole = (figures.choosing and figures.choosing.all_labels) or 1
    return f"{percent(row.labels / whole)} of the {whole:,} that running everything takes"


def _decided(figures: Figures) -> Verdict:
    best = min(figures.strategies, key=lambda row: (round(row.undecided_share, 1), row.labels))
    opening, owed = "", owed_to_surrogate(figures, best.strategy)
    if owed and not (owed.resampled_low > 0 and owed.reduction >= WORTHWHILE):
        best = figures.strategy(owed.baseline) or best
    lead = figures.against(best.strategy, figures.baseline)
    if lead and lead.reduction < WORTHWHILE and not uses_surrogate(best.strategy):
        usual = figures.strategy(figures.baseline) or best  # as with two arms, where none drops
        best = usual if usual.undecided_share <= best.undecided_share + CLOSE else best
    was_tried = any(uses_surrogate(row.strategy) for row in figures.strategies)
    if was_tried and not uses_surrogate(best.strategy):
        doubt = figures.against(STRATEGIES[best.strategy].but(assisted=True), best.strategy)
        hedge = "" if doubt and doubt.resampled_high < WORTHWHILE else " on this evidence"
        opening = f"The surrogate is not worth it{hedge}. "
        if figures.has_few_labels:  # whose means it has just corrected
            opening = f"In a race, the scores save too few labels to pay{hedge}. "
    headline = (
        f"{opening}Run {best.strategy}: it names the best arm, or one within "
        f"{number(figures.tolerance, digits=2)} of it, after {best.labels:,.0f} labels "
        f"(95% interval {best.labels_low:,.0f} to {best.labels_high:,.0f})"
    )
    if figures.options.finite:
        headline += f", which is {share_of_all(figures, best)}"
    elif lead := figures.against(best.strategy, figures.baseline):
        headline += f", {fewer(lead.reduction)} than {figures.baseline} ({saving_span(lead)})"
    return Verdict(
        kind="surrogate not worth it" if opening else "run",
        policy=best.strategy,
        headline=f"{headline}. {cut_off(figures, best.strategy, figures.baseline)}".strip(),
        points=_points(figures, best),
    )


def _undecided(figures: Figures) -> Verdict:
    """Names the strategy whose guess is right most often, or a cheaper one that is as good."""
    most = max(row.right_share for row in figures.strategies)
    close = [row for row in figures.strategies if row.right_share >= most - CLOSE]
    best = min(close, key=lambda r: (uses_surrogate(r.strategy), r.cost or 0, -r.right_share))
    headline = (
        f"The budget of {figures.options.budget:,} labels is too small to be sure: "
        f"{named(best.strategy)} is undecided in {percent(best.undecided_share)} of the repeats. "
        f"Its leader at the end is right in {percent(best.right_share)}. For certainty, raise "
        "--budget or widen --tolerance."
    )
    bill = _bill(figures, best)
    return Verdict(kind="no clear difference", policy=best.strategy, headline=headline, points=bill)


def _bill(figures: Figures, best: StrategyRow) -> list[str]:
    if best.cost is None:
        return []
    usual = figures.strategy(figures.baseline) or best
    against = "" if usual is best else f", against {number(usual.cost or 0)} the usual way"
    return [f"The bill is {number(best.cost)} in {figures.options.cost}{against}."]


def _points(figures: Figures, best: StrategyRow) -> list[str]:
    points = _bill(figures, best)
    points.append(
        f"The bad case: 1 race in 10 needs {best.labels_p90:,.0f} labels or more. "
        f"{percent(best.wrong_share)} choose wrongly, and {percent(best.undecided_share)} reach "
        "the budget undecided."
    )
    if best.wrong_share > figures.options.risk:
        points.append(
            "That is more than the risk. Check that the offline units are like the others."
        )
    if figures.choosing and (level := figures.choosing.level_with_best):
        points.append(
            f"The log itself cannot tell its best arm, {figures.best_arm.arm!r}, from "
            f"{some_of(map(repr, level), 5)}. The replay has to take some order as true."
        )
    return points


def cut_off(figures: Figures, *strategies: str) -> str:
    """A caveat for those whose mean labels are too low, since the budget often ended them."""
    rows = filter(None, map(figures.strategy, dict.fromkeys(strategies)))
    shares = [
        f"{row.strategy} undecided in {percent(row.undecided_share)}"
        for row in rows
        if row.undecided_share > OFTEN and not figures.only_guesses
    ]
    text = f"The budget leaves {' and '.join(shares)} of the repeats, which would need more labels."
    return text if shares else ""

"""The sentences under the headline."""

from pipeline.core.facts import TRAINED
from pipeline.policies.catalog import CLASSICAL, EVEN_SPLIT, PAPERS, uses_surrogate
from pipeline.report.summary import Comparison, Figures
from pipeline.report.verdict.rankings import owed_to_surrogate, ranking, twin_in
from pipeline.report.wording import compared, number, offline_words, percent, span

ENOUGH_REPEATS = 200
TRY_CONTEXTUAL = (
    "The scores favour different arms for different units, and the log bears that out. In rounds, "
    "--contextual shows what giving each unit its own arm would gain."
)


def policy_points(figures: Figures, policy: str, extent: str) -> list[str]:
    """`extent` says how long a run is."""
    return _savings(figures, policy, extent) + _bad_case(figures, policy)


def surrogate_points(figures: Figures, policy: str | None) -> list[str]:
    return _surrogates_share(figures, policy) + _the_papers_policy(figures)


def more_repeats(figures: Figures, unclear: Comparison) -> list[str]:
    """Whether it is the replay, more than the log, that leaves a comparison open."""
    inner, outer = unclear.high - unclear.low, unclear.resampled_high - unclear.resampled_low
    if figures.options.repeats < ENOUGH_REPEATS or inner <= outer / 2:
        return []  # with fewer, `limits` says so in any case
    return [f"More --repeats may settle {unclear.policy} against {unclear.baseline}."]


def _savings(figures: Figures, policy: str, extent: str) -> list[str]:
    parts = []
    for baseline, words in ((CLASSICAL, CLASSICAL), (EVEN_SPLIT, "an even split")):
        if c := figures.against(policy, baseline):
            low, high = (number(end, like=c.saving) for end in (c.saving_low, c.saving_high))
            parts.append(f"{number(c.saving)} against {words} ({low} to {high})")
    if not parts:
        return []
    return [f"Over {extent}, in {figures.reward}, {policy} saves {' and '.join(parts)}."]


def _bad_case(figures: Figures, policy: str) -> list[str]:
    row, ucb = figures.row(policy), figures.row(CLASSICAL)
    assert row is not None
    text = (
        f"The bad case: 1 repeat in 100 loses {number(row.regret_p99)} or more, where the mean is "
        f"{number(row.regret)}, and {percent(row.wrong_arm_share)} end on a wrong arm."
    )
    if ucb and policy != CLASSICAL:
        text += f" For ucb these are {number(ucb.regret_p99)} and {percent(ucb.wrong_arm_share)}."
    lowest = figures.row(ranking(figures)[0])
    if lowest and lowest.regret < row.regret and lowest.regret_p99 > row.regret_p99:
        text += (
            f" {lowest.policy} loses less on average ({number(lowest.regret)}), but its bad case "
            f"is {number(lowest.regret_p99)}."
        )
    return [text]


def _surrogates_share(figures: Figures, chosen: str | None) -> list[str]:
    assisted = sorted(filter(uses_surrogate, ranking(figures)), key=lambda name: name != chosen)
    for policy in assisted:
        if owed := owed_to_surrogate(figures, policy):
            text = f"The surrogate's part: {policy} has {compared(owed)}, its twin without one."
            total = figures.against(policy, CLASSICAL)
            if total and 0 < owed.saving <= total.saving:
                text += f" That is {percent(owed.saving / total.saving)} of its saving against ucb."
            if (parts := figures.parts) and parts.policy == policy:
                text += (
                    f" Less noise within the arms brings {percent(parts.within_arms)}, and its "
                    f"ranking of the arms {percent(parts.ranking)}."
                )
            return [text]
    return [
        f"The surrogate's part was not measured: {policy} may do as well without one. Add "
        f"--policy {twin_in(figures, policy)} to find out."
        for policy in assisted[:1]
    ]


def _the_papers_policy(figures: Figures) -> list[str]:
    if not (now := figures.against(PAPERS, CLASSICAL)):
        return []
    text = f"The paper's mla-ucb, with {offline_words(figures)}, has {compared(now)}."
    if not (points := figures.swept(PAPERS)):
        return [text]
    text += f" On this log it breaks even {break_even(figures)}."
    reduction, low, high = (x or 0 for x in (points[-1].reduction, points[-1].low, points[-1].high))
    return [
        f"{text} With unlimited offline data it saves {percent(reduction)} against ucb "
        f"({span(low, high)} on this log)."
    ]


def break_even(figures: Figures) -> str | None:
    """The offline size from which mla-ucb loses no more than ucb, if the sizes were swept."""
    if not (points := figures.swept(PAPERS)):
        return None
    losing = [i for i, point in enumerate(points) if (point.reduction or 0) < 0]
    later = points[losing[-1] + 1 :] if losing else points
    if not later:
        return "at no offline size"
    if (size := later[0].offline_size) is None:
        return "only with unlimited offline data"
    since = f"between {points[losing[-1]].offline_size:,} and" if losing else "at or under"
    return f"{since} {size:,} units"


def limits(figures: Figures) -> list[str]:
    settings, points = figures.options, []
    could_test = figures.surrogate in TRAINED
    if accepted := [each.code for each in figures.findings if each.grave]:
        points.append(f"This sets aside grave warnings, as you asked: {', '.join(accepted)}.")
    is_long = settings.arm and not figures.same_units and figures.best_arm.item_mean is None
    if is_long and not (settings.propensity or could_test):
        points.append(
            "This holds only if the arms were assigned at random. A run with --features, and "
            "no given surrogate, tests that."
        )
    is_whole = settings.finite
    if figures.surrogate != "none" and not (settings.offline_size or is_whole):
        points.append(
            f"The replay has {offline_words(figures)}. That number is yours to choose, with "
            "--offline-size: a unit needs only a score."
        )
    if not (settings.resamples or is_whole):
        points.append("The log was not resampled, so the intervals hold for this log alone.")
    if (repeats := settings.repeats) < ENOUGH_REPEATS:
        points.append(f"With only {repeats} repeats, luck may decide this. Raise --repeats.")
    return points

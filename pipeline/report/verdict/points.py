"""The sentences under the headline."""

from pipeline.core.facts import TRAINED
from pipeline.core.words import sentences
from pipeline.policies.catalog import CLASSICAL, EVEN_SPLIT, FIXED_TEST, PAPERS, uses_surrogate
from pipeline.report.summary import Comparison, Figures
from pipeline.report.verdict.rankings import owed_to_surrogate, ranking, twin_in
from pipeline.report.wording import (
    amount_and_span,
    change,
    compared,
    number,
    offline_words,
    percent,
    span,
)

ENOUGH_REPEATS = 200
FAR_WORSE = 3  # times the bad case
MOST_OF_IT = 0.75  # of a gain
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
    for baseline in (figures.usual_bandit, EVEN_SPLIT):
        if c := figures.against(policy, baseline):
            amount, ends = amount_and_span(c.saving, c.saving_low, c.saving_high)
            verb = "saves" if c.saving >= 0 else "loses"
            parts.append(f"{verb} {amount} against {_rival(c)} ({ends})")
    if not parts:
        return []
    return [f"Over {extent}, in {figures.reward}, {policy} {' and '.join(parts)}."]


def _rival(comparison: Comparison) -> str:
    words = {EVEN_SPLIT: "an even split", FIXED_TEST: "the A/B test"}
    return words.get(comparison.baseline, comparison.baseline)


def lead_words(figures: Figures, policy: str) -> tuple[list[str], bool]:
    """What is left without the best arm's lead, and whether the gain rests on that."""
    parts, resting = [], []
    for left in figures.without_the_lead:
        whole = figures.against(policy, left.baseline)
        if left.policy == policy and whole and whole.saving > 0:
            share = left.saving / whole.saving
            size = "none" if share <= 0 else "all" if share >= 1 else f"{share:.0%}"
            parts.append(f"{size} of its gain over {_rival(left)}")
            resting += [_rival(left)] * (share < MOST_OF_IT)
    if not parts:
        return [], False
    best = max(figures.arms, key=lambda arm: (arm.likely_mean or 0) * figures.sign).arm
    text = f"If {best!r} is no better than the next arm, {policy} keeps {', and '.join(parts)}."
    opening = f"Much of the gain over {resting[0]} rests on one arm." if resting else None
    return [sentences(opening, text)], bool(resting)


def _bad_case(figures: Figures, policy: str) -> list[str]:
    row, usual = figures.row(policy), figures.row(figures.usual_bandit)
    assert row is not None
    text = (
        f"The bad case: 1 repeat in 100 loses {number(row.regret_p99)} or more, where the mean is "
        f"{number(row.regret)}, and {percent(row.wrong_arm_share)} end on a wrong arm."
    )
    if usual and usual is not row:
        text += (
            f" For {usual.policy} these are {number(usual.regret_p99)} and "
            f"{percent(usual.wrong_arm_share)}."
        )
    if (tail := row.regret_tail or 0) > FAR_WORSE * abs(row.regret_p99):
        text += (
            f" A few runs of {policy} are far worse: the worst 1 in 100 lose {number(tail)} on "
            "average."
        )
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
            total = figures.against(policy, figures.usual_bandit)
            if total and 0 < owed.saving <= total.saving:
                text += (
                    f" That is {percent(owed.saving / total.saving)} of its saving against "
                    f"{total.baseline}."
                )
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
    ends = span(low, high) if reduction >= 0 else span(-high, -low)
    return [
        f"{text} With unlimited offline data it has {change(reduction, 'less regret')} than ucb "
        f"({ends} on this log)."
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
    if is_long and not (settings.is_weighted or could_test):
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
    if figures.in_strides:
        points.append(
            f"So long a run is played {repeats:,} times, and in strides: an arm gets up to 3% more "
            "pulls at once. That adds about 3% to each policy's regret. With --horizon "
            f"{settings.horizon} it is played unit by unit, which takes far longer."
        )
    return points

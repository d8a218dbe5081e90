"""What the first screen says of the arms themselves."""

from statistics import median

from pipeline.core.words import rounded, some_of
from pipeline.report.summary import ArmRow, Figures, Summary
from pipeline.report.verdict.answers import Answer
from pipeline.report.wording import number


def best_arm_note(figures: Figures) -> str:
    """So that a misread log shows at once."""
    best, sign = figures.best_arm, figures.sign
    second = max((arm for arm in figures.arms if arm is not best), key=lambda a: sign * a.worth)
    scale = max(best.error, abs(best.worth - second.worth) / 10)
    means = [number(arm.worth, min(scale, abs(best.worth) or scale), 2) for arm in (best, second)]
    opening = "The" if best.item_mean is None else "Allowing for missing items, the"
    if figures.is_adjusted:
        opening = "Allowing for the scores, the"
    among = (
        f"of the {len(figures.arms):,} drawn arms"
        if figures.options.arm_count
        else "arm in the log"
    )
    text = (
        f"{opening} best {among} is {best.arm!r}, with a mean {figures.reward} of "
        f"{means[0]}. Next is {second.arm!r}, with {means[1]}."
    )
    if means[0] == means[1]:
        pair = f"{best.arm!r} and {second.arm!r}"
        return f"{pair} tie for the best arm, with a mean {figures.reward} of {means[0]}."
    if second.arm in figures.level_with_best:
        text += " That is a tie, since chance may explain so small a gap."
    likeliest = max(figures.arms, key=lambda arm: sign * (arm.likely_mean or 0))
    is_level = figures.distinction and figures.distinction.doubt  # which the headline says
    if likeliest.likely_mean != best.likely_mean and not is_level:
        text += f" That lead is so unsure that {likeliest.arm!r} is the best in the likely world."
    return text


def other_leader(figures: Figures) -> str | None:
    """That the scores change which arm is best, if they do."""
    best, seeming = figures.best_arm, max(figures.arms, key=lambda arm: figures.sign * arm.plain)
    if not figures.is_adjusted or seeming.plain == best.plain:
        return None
    return (
        f"The scores change the leader: {seeming.arm!r} has the best plain mean, but its rows had "
        f"better scores than its units usually do. Allowing for that, {best.arm!r} leads."
    )


def worth_in_labels(arm: ArmRow) -> float:
    """How many labels alone would give as sure a mean."""
    return arm.effective_rows * (arm.mean_se / arm.error) ** 2 if arm.error else arm.effective_rows


def which_is_best(summary: Summary) -> Answer:
    best, doubt = summary.best_arm, summary.distinction and summary.distinction.doubt
    mean, low, high = (number(each, best.error, 2) for each in best.interval)
    labels = median(arm.online_rows for arm in summary.arms)
    worth = rounded(median(map(worth_in_labels, summary.arms)))
    sentence = f"With the scores, an arm's {labels:,.0f} labels are worth about {worth:,.0f}."
    if doubt:
        sentence = f"{best.arm!r} leads, but that may be chance. {sentence}"
    elif level := summary.level_with_best:
        sentence = f"The log cannot tell it from {some_of(map(repr, level), 3)}. {sentence}"
    interval = f"adjusted mean {mean}, 95% interval {low} to {high}"
    return Answer("Which arm is best?", "Not clear yet" if doubt else best.arm, interval, sentence)

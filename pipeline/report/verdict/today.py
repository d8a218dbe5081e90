"""The advice against what a team serves today, and what estimated weights assume."""

from math import hypot

from pipeline.inference.estimates import Z
from pipeline.report.summary import Figures, OverTheLog, Verdict
from pipeline.report.wording import amount_and_span, more_or_less, number, small_percent


def keep_verdict(figures: Figures, advice: Verdict) -> Verdict | None:
    """If the log earned clearly more than any one arm would have, it matched arms to units."""
    earned = figures.earned
    if not (earned and figures.policies):
        return None
    best, rival = figures.best_arm, _of(figures, advice.policy)
    if figures.sign * (earned.mean - best.worth) <= Z * hypot(earned.error, best.error):
        return None
    looks_first = figures.looks_first(advice.policy)
    if looks_first and rival and rival.low > 0:
        return None
    log, arm = (number(mean, best.error or None, 2) for mean in (earned.mean, best.worth))
    reason = (
        "A bandit that seeks one arm for all would do worse. Given features, or a score for each "
        "arm, --contextual tries one that personalises."
    )
    if figures.contextual:
        reason = "No policy here clearly does better."
    headline = (
        f"What you serve today beats every single arm: the log has a mean {figures.reward} of "
        f"{log}, and the best arm, {best.arm!r}, would have {arm} on the same units. {reason}"
    )
    return Verdict(kind="keep what you serve", policy=None, headline=headline)


def _of(figures: Figures, policy: str | None) -> OverTheLog | None:
    return next((row for row in figures.over_the_log if row.policy == policy), None)


def against_the_log(figures: Figures, policy: str | None) -> str | None:
    if not (figures.earned and (row := _of(figures, policy))):
        return None
    gain, ends = amount_and_span(row.gain, row.low, row.high, 2)
    share = ""
    if min(figures.earned.mean, row.mean) > 2 * figures.earned.error:
        share = f" That is {small_percent(abs(row.gain) / figures.earned.mean)}."
    return (
        f"The log itself has a mean {figures.reward} of "
        f"{number(figures.earned.mean, row.high - row.gain or None, 2)}. Over the run, {policy} "
        f"would have {gain} {more_or_less(figures, row.gain)} (95% interval {ends}).{share}"
    )


def falls_short(figures: Figures, policy: str | None) -> bool:
    return bool((row := _of(figures, policy)) and row.high < 0)


def assumption(figures: Figures) -> str | None:
    """For the headline."""
    if not (cause := figures.hidden_cause):
        return None
    return (
        "This assumes that arms were chosen only by what the log shows of a unit. A hidden cause "
        f"that makes both {figures.best_arm.arm!r} and a good reward {cause.over_average:.1f} "
        "times as likely would undo that arm's lead over the average one"
    ) + (f", and {cause.over_next:.1f} times its lead over the next." if figures.arms[2:] else ".")

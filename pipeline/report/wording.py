"""How numbers and settings are written in sentences and tables."""

from collections.abc import Mapping
from math import floor, log10
from typing import Any

from pipeline.core.words import counted, option
from pipeline.policies.catalog import record_of
from pipeline.report.audit_summary import AuditSummary
from pipeline.report.summary import Comparison, Data, Figures
from pipeline.settings.field_types import written_list

UNSEEN = 0.0005  # a share that is written as 0.0%


def number(value: float, like: float | None = None, digits: int = 3) -> str:
    """With the decimals that show `digits` figures of `like`, which is the value by default."""
    scale = abs(like or value)
    if not scale:
        return "0"
    if not 1e-9 < scale < 1e15 or abs(value) > 1e15:
        return f"{value:.{digits}g}"
    return f"{value:z,.{max(digits - 1 - floor(log10(scale)), 0)}f}"


def percent(share: float) -> str:
    return f"{share:z.1%}" if abs(share) < 0.0995 or 0.995 < share < 1 else f"{share:z,.0%}"


def span(low: float, high: float) -> str:
    return f"{percent(low)} to {percent(high)}"


def change(reduction: float, less: str = "less") -> str:
    """As in "12% fewer labels", and for a loss "4.0% more labels". Tables and files keep signs."""
    words = less if reduction > -UNSEEN else " ".join(["more", *less.split()[1:]])
    return f"{percent(abs(reduction))} {words}"


def _as_worded(value: float, low: float, high: float) -> tuple[float, float]:
    """The ends of an interval, for a loss that words state without its sign."""
    return (low, high) if value >= 0 else (-high, -low)


def saving_span(comparison: Comparison) -> str:
    """To go with `change`."""
    ends = comparison.resampled_low, comparison.resampled_high
    return span(*_as_worded(comparison.reduction + UNSEEN, *ends))


def named(policy: str) -> str:
    """A plain name, and the id beside it."""
    return policy if (name := plain_name(policy)) == policy else f"{name} ({policy})"


def plain_name(policy: str) -> str:
    return record_of(policy).title


def more_or_less(figures: Figures, gain: float) -> str:
    """A gain in a cost is less of it."""
    return "more" if (gain >= 0) != figures.options.minimize else "less"


def lift_words(figures: Figures, lift: float) -> str:
    """As in "1.9% more spend"."""
    return f"{small_percent(abs(lift))} {more_or_less(figures, lift)} {figures.reward}"


def lift_span(comparison: Comparison) -> str:
    ends = comparison.lift_low or 0, comparison.lift_high or 0
    return " to ".join(map(small_percent, _as_worded(comparison.lift or 0, *ends)))


def amount_and_span(value: float, low: float, high: float, digits: int = 3) -> tuple[str, str]:
    """Without the sign, which the words around them have to give."""
    ends = (number(end, value or high, digits) for end in _as_worded(value, low, high))
    return number(abs(value), digits=digits), " to ".join(ends)


def small_percent(share: float) -> str:
    """A lift may matter at a hundredth of a percent."""
    return f"{number(100 * share, max(abs(100 * share), 0.01), digits=2)}%" if share else "0%"


def saving_and_span(comparison: Comparison) -> tuple[str, str]:
    """As in "12%" and "3.0% to 20%", or in the reward's units where a share says nothing."""
    if comparison.has_share:
        return percent(comparison.reduction), span(
            comparison.resampled_low, comparison.resampled_high
        )
    ends = comparison.saving_low, comparison.saving_high
    saving, low, high = (number(x, max(map(abs, ends))) for x in (comparison.saving, *ends))
    return saving, f"{low} to {high}"


def with_interval(comparison: Comparison) -> str:
    """As in "12% (3.0% to 20%)"."""
    return "{} ({})".format(*saving_and_span(comparison))


def regret_change(comparison: Comparison) -> tuple[str, str]:
    """As in "12% less regret" and "3.0% to 20%"."""
    if comparison.has_share:
        ends_in_words = saving_span(comparison)
        if comparison.reduction <= -UNSEEN < 0 < comparison.resampled_high:
            # A sign would be read against the figure's "more".
            ends_in_words = (
                f"{change(comparison.resampled_high)} to {change(comparison.resampled_low)}"
            )
        return change(comparison.reduction, "less regret"), ends_in_words
    ends = _as_worded(comparison.saving, comparison.saving_low, comparison.saving_high)
    size, low, high = (number(x, max(map(abs, ends))) for x in (abs(comparison.saving), *ends))
    return f"{size} {'less' if comparison.saving >= 0 else 'more'} regret", f"{low} to {high}"


def compared(comparison: Comparison) -> str:
    """As in "12% less regret than ucb (95% interval 3.0% to 20%)"."""
    figure, ends = regret_change(comparison)
    return f"{figure} than {comparison.baseline} (95% interval {ends})"


def fewer(reduction: float) -> str:
    return change(reduction, "fewer")


def settled_words(settled: Mapping[str, Any]) -> list[str]:
    options = [
        flag if value is True else option(flag, written_list(value) if key == "since" else value)
        for key, value in settled.items()
        if (flag := "--" + key.replace("_", "-"))
    ]
    return [f"Read as with {' '.join(options)}, which the log settles."] * bool(options)


def dropped_words(data: Data | AuditSummary) -> list[str]:
    return [
        f"Dropped {counted(n, 'observation')} where {reason}." for reason, n in data.dropped.items()
    ]


def rounds_words(figures: Figures) -> str:
    horizon, batch = figures.options.horizon, figures.options.batch_size
    return f"{horizon:,} rounds of {batch:,} units" if batch > 1 else f"{horizon:,} rounds"


def offline_words(figures: Figures) -> str:
    if figures.options.finite:
        return "predictions for every item"
    size, source = figures.options.offline_size, figures.options.offline_from
    sizes = [size] if size else [arm.offline_rows for arm in figures.arms]
    amount = f"{min(sizes):,}" + (f" to {max(sizes):,}" if max(sizes) > min(sizes) else "")
    words = f"{amount} offline units per arm"
    return f"{words} (held out)" if source == "holdout" else words

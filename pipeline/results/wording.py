"""How numbers and settings are written in sentences and tables."""

from math import floor, log10

from pipeline.bandits.catalog import record_of
from pipeline.base.words import counted
from pipeline.results.audit_summary import AuditSummary
from pipeline.results.summary import Comparison, Data, Figures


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


def change(reduction: float) -> str:
    return f"{percent(abs(reduction))} {'less' if reduction >= 0 else 'more'}"


def signed_span(reduction: float, low: float, high: float) -> str:
    """The interval of what `change` says: of the saving, or of the loss."""
    return span(low, high) if reduction >= 0 else span(-high, -low)


def named(policy: str) -> str:
    """A plain name, and the id beside it."""
    return policy if (name := plain_name(policy)) == policy else f"{name} ({policy})"


def plain_name(policy: str) -> str:
    return record_of(policy).title


def lift_words(figures: Figures, lift: float) -> str:
    """As in "1.9% more spend". A saving in a cost is less of it."""
    is_more = (lift >= 0) != figures.settings["minimize"]
    return f"{small_percent(abs(lift))} {'more' if is_more else 'less'} {figures.reward}"


def lift_span(comparison: Comparison) -> str:
    """The interval of what `lift_words` says."""
    low, high = comparison.lift_low or 0, comparison.lift_high or 0
    if (comparison.lift or 0) < 0:
        low, high = -high, -low
    return f"{small_percent(low)} to {small_percent(high)}"


def small_percent(share: float) -> str:
    """A lift may matter at a hundredth of a percent."""
    return f"{number(100 * share, max(abs(100 * share), 0.01), digits=2)}%" if share else "0%"


def amount_words(comparison: Comparison) -> tuple[str, str]:
    """As in "12 less" and "3 to 20"."""
    saving, ends = comparison.saving, (comparison.saving_low, comparison.saving_high)
    scale = max(map(abs, ends))
    low, high = (number(end, scale) for end in sorted(end if saving >= 0 else -end for end in ends))
    return f"{number(abs(saving), scale)} {'less' if saving >= 0 else 'more'}", f"{low} to {high}"


def compared(comparison: Comparison) -> str:
    """As in "12% less regret than ucb (95% interval 3.0% to 20%)"."""
    if not comparison.has_share:
        amount, interval = amount_words(comparison)
        return f"{amount} regret than {comparison.baseline} (95% interval {interval})"
    interval = signed_span(
        comparison.reduction, comparison.resampled_low, comparison.resampled_high
    )
    amount = change(comparison.reduction)
    return f"{amount} regret than {comparison.baseline} (95% interval {interval})"


def fewer(reduction: float) -> str:
    return change(reduction).replace("less", "fewer")


def dropped_words(data: Data | AuditSummary) -> list[str]:
    return [
        f"Dropped {counted(n, 'observation')} where {reason}." for reason, n in data.dropped.items()
    ]


def offline_words(figures: Figures) -> str:
    if figures.settings.get("finite"):
        return "predictions for every item"
    size, source = figures.settings["offline_size"], figures.settings["offline_from"]
    sizes = [size] if size else [arm.offline_rows for arm in figures.arms]
    amount = f"{min(sizes):,}" + (f" to {max(sizes):,}" if max(sizes) > min(sizes) else "")
    words = f"{amount} offline units per arm"
    return f"{words} (held out)" if source == "holdout" else words

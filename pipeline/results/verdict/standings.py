"""How the policies stand against each other."""

from pipeline.bandits.catalog import (
    EVEN_SPLIT,
    RECORDS,
    record_of,
    twin_of,
)
from pipeline.results.summary import Comparison, Figures


def ranking(figures: Figures) -> list[str]:
    """The policies that a team could deploy and that learn, from the lowest regret up."""
    names = [row.policy for row in sorted(figures.policies, key=lambda row: row.regret)]
    # Those that look first have a verdict of their own.
    names = [name for name in names if not record_of(name).looks_first]
    return [name for name in names if record_of(name).live and record_of(name).learns]


def lead_of(figures: Figures, policy: str) -> Comparison | None:
    """Against the baseline, or else an even split, or else the runner-up turned round."""
    if direct := figures.against(policy, figures.baseline) or figures.against(policy, EVEN_SPLIT):
        return direct
    rivals = [c for c in figures.comparisons if c.baseline == policy and c.resampled_high < 1]
    if not rivals:
        return None
    rival = max(rivals, key=lambda comparison: comparison.reduction)
    ends = {"reduction": rival.reduction, "low": rival.high, "high": rival.low}
    ends |= {"resampled_low": rival.resampled_high, "resampled_high": rival.resampled_low}
    return Comparison(
        policy=policy,
        baseline=rival.policy,
        saving=-rival.saving,
        saving_low=-rival.saving_high,
        saving_high=-rival.saving_low,
        **{key: 1 - 1 / (1 - reduction) for key, reduction in ends.items()},
    )


def owed_to_surrogate(figures: Figures, policy: str) -> Comparison | None:
    twin = twin_in(figures, policy)
    return figures.against(policy, twin) if twin else None


def clear_gain(figures: Figures, owed: Comparison | None, least: float = 0.0) -> Comparison | None:
    """Rare bad runs can blur one pair's saving. Another pair may then show that it is real."""
    exact = [name for name, record in reversed(RECORDS.items()) if record.exact_twin]
    pairs = filter(None, [owed, *(owed_to_surrogate(figures, name) for name in exact)])
    return next((p for p in pairs if p.resampled_low > 0 and p.reduction >= least), None)


def twin_in(figures: Figures, policy: str) -> str | None:
    return twin_of(policy, figures.settings["batch_size"], figures.settings["batch_rule"])

"""How the policies stand against each other."""

from pipeline.policies.catalog import (
    CLASSICAL,
    EVEN_SPLIT,
    PAPERS,
    RECORDS,
    is_own,
    record_of,
    twin_of,
    uses_surrogate,
)
from pipeline.policies.records import Family
from pipeline.policies.regret import DEFAULT_POLICIES
from pipeline.report.summary import Comparison, Figures


def ranking(figures: Figures) -> list[str]:
    """The policies that a team could deploy and that learn, from the lowest regret up."""
    names = [row.policy for row in sorted(figures.policies, key=lambda row: row.regret)]
    # Those that look first have a verdict of their own.
    names = [name for name in names if not record_of(name).looks_first]
    return [name for name in names if record_of(name).live and record_of(name).learns]


def complexity(policy: str) -> tuple[bool, bool]:
    """What a team has to build for it: scores or a signal, and a bandit in place of a test."""
    record = record_of(policy)
    needs_more = record.uses_surrogate or record.family is Family.EARLY
    return needs_more, record.family is not Family.SEQUENTIAL_TEST


def simpler_policies(figures: Figures, policy: str) -> list[str]:
    """From the simplest on, and among equals from the lowest regret up. A user's own has none."""
    if is_own(policy) or policy not in (ranked := ranking(figures)):
        return []
    simpler = [n for n in ranked if not is_own(n) and complexity(n) < complexity(policy)]
    return sorted(simpler, key=complexity)


def variants_in(figures: Figures) -> list[str]:
    """The policies that a user asked for by name, to try them in rounds beside the paper's two."""
    if not figures.way_settings.is_the_papers or not figures.arms:
        return []
    usual = [n for n in DEFAULT_POLICIES if figures.surrogate != "none" or not uses_surrogate(n)]
    if figures.archive:
        dropped = {n for n in usual if record_of(n).family is Family.UPPER_BOUND} - {
            figures.baseline
        }
        usual = [name for name in usual if name not in dropped]
    are_usual = [name for name in figures.played if not is_own(name)] == usual
    named = filter(is_own, figures.played) if are_usual else figures.played
    return [name for name in named if name not in (CLASSICAL, PAPERS)]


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
    return twin_of(policy, figures.options.batch_size, figures.options.batch_rule)

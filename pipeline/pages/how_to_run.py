"""How to run what won, for the report and for the terminal."""

from pipeline.core.facts import TRAINED
from pipeline.core.words import option
from pipeline.policies.catalog import EARLY_SIGNAL_POLICY, FIXED_RULE, is_own, record_of
from pipeline.policies.records import Family
from pipeline.report.summary import Summary


def how_to_run(summary: Summary) -> str | None:
    policy, settings = summary.verdict.policy, summary.options
    if policy is None or is_own(policy) or not record_of(policy).live:
        return None
    if summary.strategies:
        return (
            f"To label a new evaluation this way, use pipeline.Race({policy!r}, ...) in Python. "
            "docs/python.md shows how."
        )
    if can_score(summary):
        model = f" {option('--set', f'model={settings.model}')}" if settings.model else ""
        return (
            "To serve each unit its best arm, score your units with pipeline score "
            f"{option('--dataset', summary.dataset)}{model} --units FILE --out FILE."
        )
    if not summary.periods:
        return f"To serve each unit in turn, use pipeline.Bandit({policy!r}, ...) in Python."
    options = shares_options(summary, "summary.json")
    if settings.floor is not None:
        options.append(f"--floor {settings.floor:g}")
    if policy == EARLY_SIGNAL_POLICY and settings.early:
        options.append(option("--early", settings.early))
    if settings.minimize:
        options.append("--minimize")
    if settings.cost_weight is not None:
        options += [option("--cost", settings.cost), f"--cost-weight {settings.cost_weight!r}"]
    return (
        "To set the shares, give pipeline shares your live log, its --time and --period, "
        f"and {' '.join(options)}. Later, pipeline audit says what they earned."
    )


def can_score(summary: Summary) -> bool:
    return summary.verdict.policy == FIXED_RULE and summary.surrogate in TRAINED


def shares_options(summary: Summary, file: str) -> list[str]:
    """Those that the replay has settled. `file` is its summary."""
    assert summary.periods is not None
    policy = str(summary.verdict.policy)
    is_aware = record_of(policy).family is Family.HORIZON_AWARE
    has_prior = policy == EARLY_SIGNAL_POLICY or bool(
        is_aware and summary.archive and summary.archive.prior
    )
    horizon = [f"--horizon {summary.periods.units}"] * is_aware
    return [f"--policy {policy}", *horizon, *[f"--prior {file}"] * has_prior]

"""Which policy to run, in plain words. Every claim rests on the interval that covers the log."""

from pipeline.bandits.catalog import POLICIES, uses_surrogate
from pipeline.report.wording import (
    change,
    compared,
    horizon_words,
    number,
    offline_words,
    percent,
)
from pipeline.results.summary import Comparison, Figures, Verdict

# A surrogate has to be built and served. Under this saving it does not pay for that.
WORTHWHILE = 0.02


def verdict_of(figures: Figures) -> Verdict:
    verdict = _decide(figures)
    if verdict.policy and verdict.kind != "too little data":
        verdict.points += _savings(figures, verdict.policy) + _bad_case(figures, verdict.policy)
    if verdict.kind != "too little data":
        verdict.points += _surrogates_share(figures) + _the_papers_policy(figures)
    if not figures.settings["resamples"]:
        verdict.points.append(
            "The log was not resampled, so the intervals hold for this log alone."
        )
    if figures.synthetic:
        verdict.headline = f"Synthetic data. {verdict.headline}"
    return verdict


def _decide(figures: Figures) -> Verdict:
    if figures.too_small:
        headline = next(warning for warning in figures.warnings if "to rank policies" in warning)
        return Verdict(kind="too little data", policy=None, headline=headline, points=[])
    ranked = _ranked(figures)
    if not ranked or len(figures.policies) == 1 or not (lead := _lead(figures, ranked[0])):
        headline = "No verdict: it takes ucb or uniform, and a policy to compare with them."
        return Verdict(kind="none", policy=None, headline=headline, points=[])
    best = ranked[0]
    even = figures.against(best, "uniform")
    for doubtful in (even, lead):
        if doubtful and doubtful.resampled_low <= 0:
            headline = f"No clear difference: {best} has {compared(doubtful)}."
            return Verdict(kind="no clear difference", policy=best, headline=headline, points=[])
    plain = next((name for name in ranked if not uses_surrogate(name)), None)
    owed = _owed_to_surrogate(figures, best)
    unpaid = owed is not None and (owed.resampled_low <= 0 or owed.reduction < WORTHWHILE)
    # A user's own class may be using the surrogate, so its win says nothing against one.
    beaten = best in POLICIES and best == plain and any(map(uses_surrogate, ranked))
    if plain and (unpaid or beaten) and (its_lead := _lead(figures, plain)):
        advice = f"Run {plain}: it" if its_lead.resampled_low > 0 else f"Without it, {plain}"
        clearly = "clearly " if owed and owed.reduction >= WORTHWHILE else ""
        headline = f"The surrogate is not {clearly}worth it. {advice} has {compared(its_lead)}."
        return Verdict(kind="surrogate not worth it", policy=plain, headline=headline, points=[])
    headline = f"Run {best}: it has {compared(lead)}."
    return Verdict(kind="run", policy=best, headline=headline, points=[])


def _ranked(figures: Figures) -> list[str]:
    """The policies that a team could deploy and that learn, from the lowest regret up."""
    names = [row.policy for row in sorted(figures.policies, key=lambda row: row.regret)]
    return [n for n in names if n not in POLICIES or (POLICIES[n].live and POLICIES[n].learns)]


def _lead(figures: Figures, policy: str) -> Comparison | None:
    """Against ucb, or else an even split, or else, for ucb itself, the runner-up turned round."""
    if direct := figures.against(policy, "ucb") or figures.against(policy, "uniform"):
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


def _owed_to_surrogate(figures: Figures, policy: str) -> Comparison | None:
    twin = POLICIES[policy].twin if policy in POLICIES else None
    return figures.against(policy, twin) if twin else None


def _savings(figures: Figures, policy: str) -> list[str]:
    parts = []
    for baseline, words in (("ucb", "ucb"), ("uniform", "an even split")):
        if c := figures.against(policy, baseline):
            low, high = (number(end, like=c.saving) for end in (c.saving_low, c.saving_high))
            parts.append(f"{number(c.saving)} against {words} ({low} to {high})")
    if not parts:
        return []
    return [
        f"Over {horizon_words(figures)}, in {figures.reward}, {policy} saves {' and '.join(parts)}."
    ]


def _bad_case(figures: Figures, policy: str) -> list[str]:
    row, ucb = figures.row(policy), figures.row("ucb")
    assert row is not None
    text = (
        f"The bad case: 1 repeat in 100 loses {number(row.regret_p99)} or more, where the mean is "
        f"{number(row.regret)}, and {percent(row.wrong_arm_share)} end on a wrong arm."
    )
    if ucb and policy != "ucb":
        text += f" For ucb these are {number(ucb.regret_p99)} and {percent(ucb.wrong_arm_share)}."
    return [text]


def _surrogates_share(figures: Figures) -> list[str]:
    for policy in filter(uses_surrogate, _ranked(figures)):
        if owed := _owed_to_surrogate(figures, policy):
            text = f"The surrogate's part: {policy} has {compared(owed)}, its twin without one."
            total = figures.against(policy, "ucb")
            if total and 0 < owed.saving <= total.saving:
                text += f" That is {percent(owed.saving / total.saving)} of its saving against ucb."
            return [text]
    return []


def _the_papers_policy(figures: Figures) -> list[str]:
    if not (now := figures.against("mla-ucb", "ucb")):
        return []
    text = f"The paper's mla-ucb, with {offline_words(figures)}, has {compared(now)}."
    if not (points := figures.swept("mla-ucb")):
        return [text]
    losing = [i for i, point in enumerate(points) if (point.reduction or 0) < 0]
    first = losing[-1] + 1 if losing else 0
    if first == len(points):
        text += " It breaks even at no offline size."
    elif (size := points[first].offline_size) is None:
        text += " It breaks even only with unlimited offline data."
    else:
        since = f"between {points[first - 1].offline_size:,} and" if first else "at or under"
        text += f" It breaks even {since} {size:,} units ({points[first].offline_from})."
    ceiling = change(points[-1].reduction or 0)
    return [f"{text} With unlimited offline data (population) it has {ceiling} than ucb."]

"""Which policy to run, in plain words. Every claim rests on the interval that covers the log."""

from pipeline.bandits.catalog import POLICIES, twin_of, uses_surrogate
from pipeline.report.wording import (
    change,
    compared,
    horizon_words,
    number,
    offline_words,
    percent,
    signed_span,
)
from pipeline.results.summary import Comparison, Figures, Verdict

# A surrogate has to be built and served. Under this saving it does not pay for that.
WORTHWHILE = 0.02
ENOUGH_REPEATS = 200


def verdict_of(figures: Figures) -> Verdict:
    verdict = _decide(figures)
    if verdict.policy:
        verdict.points += _savings(figures, verdict.policy) + _bad_case(figures, verdict.policy)
    if verdict.kind != "too little data":
        verdict.points += _surrogates_share(figures) + _the_papers_policy(figures)
    if not figures.settings["resamples"]:
        verdict.points.append(
            "The log was not resampled, so the intervals hold for this log alone."
        )
    if (repeats := figures.settings["repeats"]) < ENOUGH_REPEATS:
        verdict.points.append(
            f"With only {repeats} repeats, luck may decide this. Raise --repeats."
        )
    if figures.synthetic:
        verdict.headline = f"Synthetic data. {verdict.headline}"
    return verdict


def _decide(figures: Figures) -> Verdict:
    if figures.scarcity:
        return Verdict(kind="too little data", policy=None, headline=figures.scarcity, points=[])
    ranked = _ranked(figures)
    if not ranked or not (lead := _lead(figures, ranked[0])):
        headline = "No verdict: it takes ucb or uniform, and a policy to compare with them."
        return Verdict(kind="none", policy=None, headline=headline, points=[])
    # ucb is the default, so it is recommended only if nothing does better on average.
    contenders = ranked[: max(ranked.index("ucb"), 1)] if "ucb" in ranked else ranked
    best = next((name for name in contenders if not _doubt(figures, name)), None)
    if best is None:
        doubt = _doubt(figures, ranked[0]) or lead
        if doubt.resampled_high < 0:
            headline = f"Keep the even split: even {ranked[0]} has {compared(doubt)}."
            return Verdict(kind="run", policy="uniform", headline=headline, points=[])
        headline = f"No clear difference: {ranked[0]} has {compared(doubt)}."
        return Verdict(kind="no clear difference", policy=ranked[0], headline=headline, points=[])
    if without := _without_surrogate(figures, best):
        return without
    headline = f"Run {best}: it has {compared(_lead(figures, best) or lead)}."
    return Verdict(kind="run", policy=best, headline=headline, points=[])


def _doubt(figures: Figures, policy: str) -> Comparison | None:
    """The comparison, if there is one, that the policy does not clearly win."""
    tests = (figures.against(policy, "uniform"), _lead(figures, policy))
    return next((test for test in tests if test and test.resampled_low <= 0), None)


def _without_surrogate(figures: Figures, best: str) -> Verdict | None:
    """A user's own class may be using the surrogate, so it counts on neither side."""
    built_in = [name for name in _ranked(figures) if name in POLICIES]
    plain = next((name for name in built_in if not uses_surrogate(name)), None)
    assisted = best if uses_surrogate(best) else next(filter(uses_surrogate, built_in), None)
    if best not in POLICIES or plain is None or assisted is None:
        return None
    owed = _owed_to_surrogate(figures, assisted) or figures.against(assisted, plain)
    pays = owed is None or (owed.resampled_low > 0 and owed.reduction >= WORTHWHILE)
    plain = plain if best == assisted else best
    if (best == assisted and pays) or not (lead := _lead(figures, plain)):
        return None
    hedge = "" if owed and owed.resampled_high < WORTHWHILE else " on this evidence"
    advice = f"Without it, {plain}" if _doubt(figures, plain) else f"Run {plain}: it"
    headline = f"The surrogate is not worth it{hedge}. {advice} has {compared(lead)}."
    return Verdict(kind="surrogate not worth it", policy=plain, headline=headline, points=[])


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
    twin = twin_of(policy, figures.settings["batch_size"], figures.settings["batch_rule"])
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
    losing = [i for i, point in enumerate(points) if (point.high or 0) < 0]
    later = points[losing[-1] + 1 :] if losing else points
    if not later:
        text += " On this log it breaks even at no offline size."
    elif (size := later[0].offline_size) is None:
        text += " On this log it breaks even only with unlimited offline data."
    else:
        since = f"between {points[losing[-1]].offline_size:,} and" if losing else "at or under"
        text += f" On this log it breaks even {since} {size:,} units ({later[0].offline_from})."
    reduction, low, high = (x or 0 for x in (points[-1].reduction, points[-1].low, points[-1].high))
    return [
        f"{text} With unlimited offline data (population) it has {change(reduction)} than ucb "
        f"({signed_span(reduction, low, high)} on this log)."
    ]

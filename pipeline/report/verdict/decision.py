"""The headline, and the policy that it names."""

from pipeline.policies.catalog import (
    EARLY_SIGNAL_POLICY,
    EVEN_SPLIT,
    FIXED_TEST,
    is_own,
    record_of,
    uses_surrogate,
)
from pipeline.report.summary import Comparison, Figures, Verdict
from pipeline.report.verdict.points import more_repeats
from pipeline.report.verdict.rankings import (
    clear_gain,
    lead_of,
    owed_to_surrogate,
    ranking,
    simpler_policies,
    twin_in,
)
from pipeline.report.wording import (
    amount_and_span,
    change,
    compared,
    lift_span,
    lift_words,
    saving_span,
)

# A surrogate, a signal or a bandit has to be built. Under this saving it does not pay for that.
WORTHWHILE = 0.02
NOT_WORTH_IT = "The surrogate is not worth it on this evidence"
# Of the leader's mean regret, and of the mean of its worst 1% of the repeats.
CLOSE, SAFER = 1.1, 0.75


def no_verdict(figures: Figures) -> Verdict | None:
    """Why the log cannot bear one, in any way of replaying it."""
    if grave := figures.grave:
        codes = ",".join(dict.fromkeys(finding.code for finding in grave))
        points = [finding.text for finding in grave[1:]]
        points.append(f"If you know that this does no harm, add --accept {codes} for a verdict.")
        headline = f"{grave[0].text} Until then, no policy is recommended."
        return Verdict(kind="unreliable", policy=None, headline=headline, points=points)
    if figures.scarcity:
        return Verdict(kind="too little data", policy=None, headline=figures.scarcity)
    return None


def by_regret(figures: Figures, usual: str) -> Verdict:
    """`usual` is the baseline that this way has by default."""
    if figures.has_likely_gaps and figures.distinction and figures.distinction.doubt:
        headline = f"{figures.distinction.doubt} Until then, no policy is shown to save anything."
        return Verdict(kind="no clear difference", policy=None, headline=headline)
    ranked = ranking(figures)
    steering = figures.against(EARLY_SIGNAL_POLICY, str(record_of(EARLY_SIGNAL_POLICY).twin))
    if steering and not is_worthwhile(steering):  # so that the advice is never what its card denies
        ranked.remove(EARLY_SIGNAL_POLICY)
    if not ranked or not (lead := lead_of(figures, ranked[0])):
        headline = f"No verdict: it takes {usual} or uniform, and a policy to compare with them."
        return Verdict(kind="none", policy=None, headline=headline)
    # The baseline is the default, so it is recommended only if nothing does better on average.
    is_default = figures.baseline in ranked
    contenders = ranked[: max(ranked.index(figures.baseline), 1)] if is_default else ranked
    best = next((name for name in contenders if not _doubt(figures, name)), None)
    if best is None:
        doubt = _doubt(figures, ranked[0]) or lead
        if doubt.resampled_high < 0:
            kept = FIXED_TEST if doubt.baseline == FIXED_TEST else EVEN_SPLIT
            words = "A/B test" if kept == FIXED_TEST else "even split"
            headline = f"Keep the {words}: even {ranked[0]} has {compared(doubt)}."
            return Verdict(kind="run", policy=kept, headline=headline)
        headline = f"No clear difference: {ranked[0]} has {compared(doubt)}."
        if (even := figures.against(ranked[0], EVEN_SPLIT)) and even.resampled_low > 0:
            headline += " It does clearly beat an even split."
        points = more_repeats(figures, doubt)
        return Verdict(
            kind="no clear difference", policy=ranked[0], headline=headline, points=points
        )
    best = _safest(figures, best, contenders)
    verdict = _without_surrogate(figures, best) or _run(figures, best, lead)
    assert verdict.policy is not None
    if (simplest := _simplest(figures, verdict.policy)) == verdict.policy:
        return verdict
    instead = _run(figures, simplest, lead)
    if verdict.kind != "run" or uses_surrogate(verdict.policy) != uses_surrogate(simplest):
        opening = verdict.headline.partition(". ")[0] if verdict.kind != "run" else NOT_WORTH_IT
        instead.kind, instead.headline = "surrogate not worth it", f"{opening}. {instead.headline}"
    unclear = figures.against(verdict.policy, simplest)
    assert unclear is not None
    instead.points.append(
        f"{simplest} is the simplest policy that is not clearly beaten: {verdict.policy} has "
        f"{compared(unclear)}."
    )
    return instead


def _run(figures: Figures, policy: str, lead: Comparison) -> Verdict:
    headline = f"Run {policy}: it {_gain(figures, lead_of(figures, policy) or lead)}."
    return Verdict(kind="run", policy=policy, headline=headline)


def is_worthwhile(comparison: Comparison) -> bool:
    return comparison.resampled_low > 0 and comparison.reduction >= WORTHWHILE


def _simplest(figures: Figures, best: str) -> str:
    """Among the policies that clearly beat the baseline, and that `best` does not clearly beat."""
    names = simpler_policies(figures, best)
    if uses_surrogate(best) and (twin := twin_in(figures, best)) in names:
        # What a surrogate is worth is settled already, and the plain ones after its twin lose more.
        settled = [name for name in names[names.index(twin) :] if not uses_surrogate(name)]
        names = [name for name in names if name not in settled]
    for name in names:
        lead = figures.against(best, name)
        if name != figures.baseline and lead and not (is_worthwhile(lead) or _doubt(figures, name)):
            return name
    return best


def _gain(figures: Figures, lead: Comparison) -> str:
    """In the team's own terms where that makes sense, and in regret."""
    if (lift := lead.shown_lift) is None:
        if lead.baseline != FIXED_TEST or not lead.has_share:
            return f"has {compared(lead)}"
        amount, ends = amount_and_span(lead.saving, lead.saving_low, lead.saving_high)
        return (
            f"{'saves' if lead.saving >= 0 else 'loses'} {amount} in {figures.reward} against the "
            f"A/B test (95% interval {ends}), which is {change(lead.reduction, 'less regret')}"
        )
    rival = "the A/B test" if lead.baseline == FIXED_TEST else lead.baseline
    regret = f"{change(lead.reduction, 'less regret')} ({saving_span(lead)})"
    text = f"gives {lift_words(figures, lift)} against {rival} (95% interval {lift_span(lead)})"
    return f"{text}, which is {regret}" if lead.has_share else text


def _safest(figures: Figures, best: str, contenders: list[str]) -> str:
    """A team deploys once, so a far milder bad case is worth a little of the mean."""
    leader = figures.row(best)
    assert leader is not None
    for row in filter(None, map(figures.row, contenders)):
        is_safer = (row.regret_tail or 0) < SAFER * (leader.regret_tail or 0)
        if is_safer and row.regret <= CLOSE * leader.regret and not _doubt(figures, row.policy):
            return row.policy
    return best


def _doubt(figures: Figures, policy: str) -> Comparison | None:
    """The comparison, if there is one, that the policy does not clearly win."""
    tests = [figures.against(policy, EVEN_SPLIT), lead_of(figures, policy)]
    even, ab_test = figures.row(EVEN_SPLIT), figures.row(FIXED_TEST)
    if even and ab_test and ab_test.regret < even.regret:  # the harder one to beat comes first
        tests.reverse()
    return next((test for test in tests if test and test.resampled_low <= 0), None)


def _without_surrogate(figures: Figures, best: str) -> Verdict | None:
    """A user's own class may be using the surrogate, so it counts on neither side."""
    built_in = [name for name in ranking(figures) if not is_own(name)]
    plain = next((name for name in built_in if not uses_surrogate(name)), None)
    assisted = best if uses_surrogate(best) else next(filter(uses_surrogate, built_in), None)
    if is_own(best) or plain is None or assisted is None:
        return None
    owed = owed_to_surrogate(figures, assisted) or figures.against(assisted, plain)
    is_real = bool(clear_gain(figures, owed, WORTHWHILE))
    pays = owed is None or (is_real and owed.reduction >= WORTHWHILE)
    plain = plain if best == assisted else best
    if (best == assisted and pays) or not (lead := lead_of(figures, plain)):
        return None
    hedge = "" if owed and owed.resampled_high < WORTHWHILE else " on this evidence"
    advice = f"Without it, {plain}" if _doubt(figures, plain) else f"Run {plain}: it"
    headline = f"The surrogate is not worth it{hedge}. {advice} {_gain(figures, lead)}."
    points = more_repeats(figures, owed) if owed and hedge else []
    return Verdict(kind="surrogate not worth it", policy=plain, headline=headline, points=points)

"""The three questions that a report opens with, each answered by one figure."""

from collections.abc import Callable
from typing import NamedTuple

from pipeline.policies.catalog import (
    CLASSICAL,
    CONTEXTUAL_BANDIT,
    EARLY_SIGNAL_POLICY,
    FIXED_RULE,
    PAPERS,
    assisted_twins,
    record_of,
    uses_surrogate,
)
from pipeline.report.summary import Comparison, Summary, Verdict
from pipeline.report.verdict.decision import is_worthwhile
from pipeline.report.verdict.rankings import (
    clear_gain,
    lead_of,
    owed_to_surrogate,
    ranking,
    twin_in,
)
from pipeline.report.wording import (
    change,
    lift_span,
    lift_words,
    named,
    number,
    percent,
    regret_change,
)

NOTHING, NO_ADVICE = "Not measured", "No advice"  # the figures of questions that get no card
WHAT_TO_RUN = "What should we run, and what does it save?"


class Answer(NamedTuple):
    question: str
    figure: str
    interval: str
    sentence: str


def assisted_policy(summary: Summary) -> str | None:
    """The one whose saving against its twin says what the predictions add."""
    chosen = summary.verdict.policy or ""
    strategies = sorted(summary.strategies, key=lambda row: row.labels)
    names = [
        chosen,
        *assisted_twins(chosen)[:1],
        *ranking(summary),
        *(row.strategy for row in strategies),
    ]
    return next((n for n in names if uses_surrogate(n) and owed_to_surrogate(summary, n)), None)


def leading(summary: Summary) -> list[str]:
    """The policies that the answers speak of: the baseline, the winner and the twins."""
    chosen = summary.verdict.policy or next(iter(ranking(summary)), None)
    best, played = assisted_policy(summary), summary.played
    names = [summary.baseline, chosen]
    if summary.contextual:  # whose baseline is the best single arm
        names = [chosen, summary.contextual.policy, FIXED_RULE, record_of(CONTEXTUAL_BANDIT).twin]
    elif summary.early:
        names += [EARLY_SIGNAL_POLICY, record_of(EARLY_SIGNAL_POLICY).twin]
    if not summary.contextual:
        names += [best, best and twin_in(summary, best)]
    if set(summary.way_settings.references) <= set(played):
        names += summary.way_settings.references
    return [name for name in dict.fromkeys(names) if name and name in played][:5] or played[:5]


def beside_the_papers(summary: Summary) -> list[str]:
    """The same, for plots that leave the paper's two policies to their own, if they have any."""
    if not summary.has_the_papers_comparison:
        return []
    papers = {CLASSICAL, PAPERS} - {summary.baseline, summary.verdict.policy}
    return [name for name in leading(summary) if name not in papers]


def regret_figure(comparison: Comparison) -> tuple[str, str]:
    """A saving as an answer's figure and interval."""
    figure, ends = regret_change(comparison)
    return figure, f"95% interval {ends}"


def _is_clear(comparison: Comparison) -> bool:
    return comparison.resampled_low > 0 or comparison.resampled_high < 0


def no_advice(verdict: Verdict) -> Answer:
    figure = "Keep what you serve" if verdict.kind == "keep what you serve" else NO_ADVICE
    return Answer(WHAT_TO_RUN, figure, "", verdict.headline)


def what_to_run(summary: Summary, extent: str) -> Answer:
    question, verdict = WHAT_TO_RUN, summary.verdict
    if verdict.policy is None:
        return no_advice(verdict)
    lead = lead_of(summary, verdict.policy)
    if lead is None or not record_of(verdict.policy).learns:
        return Answer(question, "Keep what you have", "", verdict.headline)
    figure, interval = regret_figure(lead)
    saved = f"{number(lead.saving)} in {summary.reward}"
    if (lift := lead.shown_lift) is not None:
        saved += f", or {percent(lead.reduction)} of the regret," * lead.has_share
        figure, interval = lift_words(summary, lift), f"95% interval {lift_span(lead)}"
    sentence = (
        f"Run {named(lead.policy)}. Over {extent} it saves {saved} against {named(lead.baseline)}."
    )
    if verdict.kind == "no clear difference" or lead.resampled_low <= 0:
        sentence = f"No clear difference between {named(lead.policy)} and {named(lead.baseline)}."
        if lead.resampled_low > 0:
            sentence = f"{named(lead.policy)} leads, but does not clearly beat an even split."
    return Answer(question, figure, interval, sentence)


def predictions(
    summary: Summary, figure_of: Callable[[Comparison], tuple[str, str]] = regret_figure
) -> Answer:
    question, policy = "What do the predictions add?", assisted_policy(summary)
    if summary.surrogate == "none":
        return Answer(question, NOTHING, "", "There are none. Add --surrogate or --features.")
    if not (policy and (owed := owed_to_surrogate(summary, policy))):
        return Answer(question, NOTHING, "", "No policy ran both with and without them.")
    judgement = {
        "surrogate not worth it": "That is too little, or too unsure, to pay for serving them.",
        "run": "They are worth serving." if uses_surrogate(summary.verdict.policy or "") else "",
    }.get(summary.verdict.kind, "")
    if summary.verdict.kind == "surrogate not worth it" and is_worthwhile(owed):
        judgement = f"But {summary.verdict.policy} does about as well without them, or better."
    clear = clear_gain(summary, owed)
    if judgement and summary.verdict.kind == "run" and clear and clear is not owed:
        judgement += (
            f" For {owed.policy} itself, rare bad runs leave the gain unsure, at "
            f"{change(owed.reduction, 'less regret')}."
        )
        owed = clear
    sentence = f"That is {owed.policy} against {owed.baseline}, its twin without them. {judgement}"
    return Answer(question, *figure_of(owed), sentence.strip())


def the_paper(summary: Summary) -> Answer:
    question = "How does the paper's MLA-UCB do against UCB?"
    if not (paper := summary.against(PAPERS, CLASSICAL)):
        reason = "It needs predictions." if summary.surrogate == "none" else "The two did not run."
        return Answer(question, NOTHING, "", reason)
    outcome = "does better than" if paper.reduction > 0 else "does worse than"
    outcome = outcome if _is_clear(paper) else "is not clearly different from"
    sentence = f"{named(paper.policy)} {outcome} {named(paper.baseline)}."
    swept = summary.swept(PAPERS)
    if swept and (ample := swept[-1].reduction) is not None and ample > paper.reduction + 0.03:
        sentence += f" With unlimited offline predictions it would have {change(ample)}."
    if summary.holdout:
        figure, ends = regret_change(summary.holdout)
        sentence += (
            f" Under the paper's holdout, on one split of the units, it has {figure} ({ends})."
        )
    return Answer(question, *regret_figure(paper), sentence)

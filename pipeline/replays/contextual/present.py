"""What the verdict and the report say of a contextual replay."""

import polars as pl

from pipeline.core.facts import TRAINED
from pipeline.core.words import sentences
from pipeline.inference.interaction import CLEAR
from pipeline.policies.catalog import CONTEXTUAL_BANDIT, FIXED_RULE, record_of
from pipeline.replays.contextual import present
from pipeline.replays.rounds.present import RoundsPresenting
from pipeline.report import tabulate
from pipeline.report.document import Bar, Bars, Block, Bullets, Heading, Paragraph, Table
from pipeline.report.summary import Comparison, Figures, Served, Summary, Verdict
from pipeline.report.verdict.answers import Answer
from pipeline.report.verdict.spending import spending_words
from pipeline.report.wording import (
    amount_and_span,
    lift_span,
    lift_words,
    more_or_less,
    named,
    number,
    percent,
)

TWIN = str(record_of(CONTEXTUAL_BANDIT).twin)
MOST_BARS = 12
NO_CHOICE = ("unreliable", "too little data", "keep what you serve")
NEEDS_THIS_LOG = (
    "The rule is fixed, and learns nothing as it runs. It needs a log like this one to be "
    "fitted or checked on, where the bandits start from nothing."
)


def _over_twin(figures: Figures) -> Comparison | None:
    return figures.against(figures.contextual.policy, TWIN) if figures.contextual else None


def pays(figures: Figures) -> bool:
    """Against the same bandit without the look, or else against the best single arm."""
    lead = _over_twin(figures) or (figures.contextual and figures.contextual.over_best_arm)
    return bool(lead and lead.saving_low > 0)


def rule_wins(figures: Figures) -> bool:
    """It has no arm to learn, so only a gain over the best single one counts."""
    if not (figures.contextual and (rule := figures.contextual.rule_over_best_arm)):
        return False
    return rule.saving_low > 0 and rule.saving >= figures.contextual.over_best_arm.saving


def rule_words(figures: Figures) -> str:
    assert figures.contextual is not None and figures.contextual.rule_over_best_arm is not None
    figure, interval = _gain(figures, figures.contextual.rule_over_best_arm)
    return f"it gives {figure} than the best single arm ({interval})."


def _gain(figures: Figures, comparison: Comparison) -> tuple[str, str]:
    """A figure and its interval: as a lift, or else for one unit."""
    if comparison.lift is not None:
        return lift_words(figures, comparison.lift), f"95% interval {lift_span(comparison)}"
    units = figures.units_in_rounds
    gain, low, high = (
        x / units for x in (comparison.saving, comparison.saving_low, comparison.saving_high)
    )
    amount, ends = amount_and_span(gain, low, high, 2)
    return f"{amount} {more_or_less(figures, gain)} {figures.reward} a unit", f"95% interval {ends}"


def gain_words(figures: Figures) -> str:
    assert figures.contextual is not None
    parts = []
    for comparison in (_over_twin(figures), figures.contextual.over_best_arm):
        if comparison:
            figure, interval = _gain(figures, comparison)
            parts.append(f"{figure} than {comparison.baseline} ({interval})")
    return f"it gives {', and '.join(parts)}."


def why_not(figures: Figures) -> str:
    assert figures.contextual is not None
    if figures.contextual.signal <= CLEAR:
        return (
            "Personalising does not pay on this evidence: the log does not bear out the scores' "
            "differences between the arms."
        )
    return (
        f"Personalising does not clearly pay with {figures.contextual.policy}: "
        f"{gain_words(figures)}"
    )


def answers_of(summary: Summary) -> list[Answer]:
    assert summary.contextual is not None
    question, lead = (
        "Does personalising pay?",
        _over_twin(summary) or summary.contextual.over_best_arm,
    )
    figure, interval = _gain(summary, lead)
    against = f"{named(lead.policy)} against {named(lead.baseline)}"
    if lead.baseline == TWIN:
        against += ", which has the same scores and does not look first"
    if rule_wins(summary) and (rule := summary.contextual.rule_over_best_arm):
        figure, interval = _gain(summary, rule)
        text = sentences(
            "That is the gain over the best single arm, if each unit gets its top score.",
            spending_words(summary, rule.policy),
            f"Run {rule.policy}. {NEEDS_THIS_LOG}",
        )
        cards = [Answer(question, f"Yes: {figure}", interval, text)]
        if (bandit := summary.contextual.over_best_arm).policy != rule.policy:
            text = (
                f"That is {named(bandit.policy)} against the best single arm, with what it costs "
                "to learn."
            )
            cards.append(
                Answer("What would a bandit gain, from nothing?", *_gain(summary, bandit), text)
            )
        return cards
    if pays(summary) and record_of(lead.policy).learns:
        text = sentences(f"That is {against}.", spending_words(summary, lead.policy))
        first = Answer(question, f"Yes: {figure}", interval, text)
    else:
        advice = summary.verdict.policy and f"Run {named(summary.verdict.policy)} instead."
        text = f"The figure is that of {against}."
        if summary.contextual.signal <= CLEAR:
            text = "The log does not bear out the scores' differences between the arms."
        first = Answer(question, "No", f"{figure}, {interval}", sentences(text, advice))
    text = "Nobody knows that arm beforehand, so this includes what it costs to learn."
    second = Answer(
        "What does it gain over the best single arm?",
        *_gain(summary, summary.contextual.over_best_arm),
        text,
    )
    return [first, second]


def what_was_learnt(figures: Figures) -> list[str]:
    """What the policy learnt of the scores, and how the replay was drawn."""
    personal, found = figures.contextual, []
    assert personal is not None
    if personal.trust is not None:
        low, high = (
            number(end or 0, personal.trust, 2) for end in (personal.trust_low, personal.trust_high)
        )
        found.append(
            "By the end, it takes a lead of 1 in a unit's score for an arm as worth "
            f"{number(personal.trust, digits=2)} in {figures.reward} ({low} to {high} in 8 repeats "
            "of 10). What the unit's scores have in common has a slope of "
            f"{number(personal.common or 0, digits=2)}, and only takes out noise."
        )
    blind = figures.against(FIXED_RULE, TWIN)
    if blind:
        found.append(f"Trusting the scores blindly gives {_gain(figures, blind)[0]} than {TWIN}.")
    if blind and figures.surrogate in TRAINED:
        found[-1] += (
            " That rule also gets each arm's level, from other units. A bandit has to learn it."
        )
    if not personal.is_exact:
        found.append(
            "Each unit has one arm in the log, so a round counts only if the policy picks that "
            "arm. That is unbiased if arms were assigned at random, or with the logged "
            "propensities."
        )
    return found


def sections_of(summary: Summary) -> list[Block]:
    if not (personal := summary.contextual):
        return []
    policy, served = personal.policy, personal.served
    if summary.verdict.policy == FIXED_RULE != policy and (rule := summary.row(FIXED_RULE)):
        shares = zip(summary.arms, rule.pull_shares, strict=True)
        policy, served = FIXED_RULE, [Served(arm=arm.arm, share=x, gain=None) for arm, x in shares]
    served = sorted(served, key=lambda each: -each.share)[:MOST_BARS]
    bars = []
    for each in served:
        note = "the best single arm" if each.arm == summary.best_arm.arm else ""
        if each.gain is not None and not note:
            note = f"these units gain {number(each.gain, digits=2)} each over the best single arm"
        bars.append(
            Bar(
                each.arm,
                note,
                percent(each.share),
                0,
                each.share / served[0].share,
                marked=each.arm == summary.best_arm.arm,
            )
        )
    caption = f"The share of the units that {named(policy)} gives to each arm."
    if len(personal.served) > MOST_BARS:
        caption += f" These are the {MOST_BARS} most served of {len(personal.served):,}."
    return [
        Heading("Who gets which arm"),
        *_segments(summary),
        Bars(["arm", "", "units"], bars, caption),
        Heading("What the bandit learnt of the scores"),
        Bullets(what_was_learnt(summary)),
    ]


def _segments(summary: Summary) -> list[Block]:
    """Where personalising does not pay, they would only describe the model's noise."""
    assert summary.contextual is not None
    if not (summary.contextual.segments and summary.looks_first(summary.verdict.policy)):
        return []
    rows = []
    for each in summary.contextual.segments:
        figures = ["too few rows", ""] if each.arm != each.baseline else ["", ""]
        if each.arm != each.baseline and each.gain is not None:
            gain, low, high = (
                number(x or 0, (each.high or 0) - each.gain, 2)
                for x in (each.gain, each.low, each.high)
            )
            figures = [gain, f"{low} to {high}"]
        rows.append([each.rule, percent(each.share), each.arm, *figures])
    header = ["units", "share", "arm", f"gain a unit over {each.baseline}", "95% interval"]
    caption = (
        "A plain outline of the model. The gains are measured on other units than those that "
        "chose the segments."
    )
    return [Table(header, rows, "lrlrr"), Paragraph(caption, small=True)]


class ContextualPresenting(RoundsPresenting):
    terms = (
        "An arm is one of the options. Regret is the reward lost against the best single arm, so a "
        "policy that personalises well has a negative one."
    )

    def decide(self, figures: Figures) -> Verdict:
        personal = figures.contextual
        if present.rule_wins(figures):
            headline = f"Personalising pays. Run {FIXED_RULE}: {present.rule_words(figures)}"
            return Verdict(
                kind="run",
                policy=FIXED_RULE,
                headline=sentences(headline, spending_words(figures, FIXED_RULE)),
                notes=[present.NEEDS_THIS_LOG],
            )
        if personal and pays(figures) and record_of(personal.policy).learns:
            headline = f"Personalising pays. Run {personal.policy}: {gain_words(figures)}"
            headline = sentences(headline, spending_words(figures, personal.policy))
            return Verdict(kind="run", policy=personal.policy, headline=headline)
        blind = [row for row in figures.policies if not row.looks_first]
        verdict = super().decide(figures.model_copy(update={"policies": blind}))
        if personal:
            advice = verdict.policy and f"Run {verdict.policy} instead."
            verdict.points[:0] = [verdict.headline, *verdict.notes] if advice else []
            verdict.headline = sentences(present.why_not(figures), advice or verdict.headline)
            verdict.notes = []
        return verdict

    def lead(self, summary: Summary, policy: str) -> Comparison | None:
        if not (summary.contextual and summary.looks_first(policy)):
            return super().lead(summary, policy)
        if policy == FIXED_RULE:
            return summary.contextual.rule_over_best_arm
        return summary.against(policy, TWIN) or summary.contextual.over_best_arm

    def first_notes(self, figures: Figures) -> list[str]:
        text = "This needs each unit's scores to exist before its arm is chosen."
        if figures.surrogate == "held-out units":
            text += (
                " The model was trained on other units' rewards on these same arms, so the gain "
                "assumes a log like this one to train on."
            )
        return [*super().first_notes(figures), text]

    def points(self, figures: Figures, verdict: Verdict) -> list[str]:
        if figures.looks_first(verdict.policy):
            return present.what_was_learnt(figures)
        return super().points(figures, verdict)

    def answers(self, summary: Summary) -> list[Answer]:
        if not summary.contextual or summary.verdict.kind in NO_CHOICE:
            return super().answers(summary)
        return present.answers_of(summary)

    def steps(self, summary: Summary) -> Bars | None:
        return None if summary.contextual else super().steps(summary)

    def course(self, summary: Summary, curves: pl.DataFrame) -> list[Block]:
        return [*present.sections_of(summary), *super().course(summary, curves)]

    def columns(self, summary: Summary, brief: bool) -> tabulate.Columns:
        """Those that look end on no single arm."""
        columns = super().columns(summary, brief)
        return {
            title: cells
            for title, cells in columns.items()
            if title not in ("ends on wrong arm", "lost per unit after")
        }

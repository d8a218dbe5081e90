"""What an audit's report says, and in which order."""

from statistics import harmonic_mean

from pipeline.core.words import counted, some_of
from pipeline.report import sections, tabulate
from pipeline.report.audit_summary import AuditedArm, AuditSummary, GainRow
from pipeline.report.document import (
    Answers,
    Block,
    Callout,
    Details,
    Document,
    Heading,
    Paragraph,
    Table,
)
from pipeline.report.verdict.answers import Answer
from pipeline.report.wording import number, small_percent

METHOD = (
    "Arms are compared within each period, so a trend that they share cancels, and the intervals "
    "hold even if the shares followed the rewards. A mean is what the arm would have had over the "
    "whole time, or since a break. An even split is among the arms that were on offer."
)
OF_TOTALS = (
    "The log holds totals, which must count each user once, on their first day. If users return, "
    "an arm with a falling share keeps more of the old ones, and the gaps can be far too large. "
    "Totals cannot show that."
)
STARVED = 0.5  # of an even share


def brief_audit(summary: AuditSummary) -> Document:
    answers = [_earned(summary), _compared(summary), _may_we_ship(summary)]
    # In a plain A/B test, no bandit has earned anything, and the decision matters most.
    blocks: list[Block] = [Answers(answers[::-1] if _is_near_even(summary) else answers)]
    if grave := summary.grave:
        blocks.insert(
            0,
            Callout(
                "grave",
                "These figures may mislead.",
                [f"{each.text} [{each.code}]" for each in grave],
            ),
        )
    blocks.append(_arm_table(summary))
    if mild := [f"{each.text} [{each.code}]" for each in summary.findings if each not in grave]:
        blocks.append(Callout("warning", "Before you rely on this", mild))
    title = f"Bandit audit: {summary.title}" + " (synthetic data)" * summary.synthetic
    parts = [
        f"{len(summary.arms):,} arms",
        counted(summary.periods, str(summary.options.period)),
        counted(summary.units, "unit"),
    ]
    return Document(
        title, " · ".join(parts + ["scores cut the noise"] * summary.uses_scores), blocks
    )


def _is_near_even(summary: AuditSummary) -> bool:
    """Whether each arm had within a quarter of an even share in every period with traffic."""
    periods = (shares for shares in zip(*summary.shares, strict=True) if any(shares))
    return all(abs(share * len(shares) - 1) <= 0.25 for shares in periods for share in shares)


def audit_page(summary: AuditSummary) -> Document:
    from pipeline.report.share_plot import logged_shares

    brief = brief_audit(summary)
    blocks = [
        *brief.blocks,
        Paragraph(METHOD, small=True),
        *[Paragraph(OF_TOTALS, small=True)] * summary.options.has_totals,
        Heading("Where the traffic went"),
        logged_shares(summary),
        Details(
            "How the data were read", [*sections.reading(summary), tabulate.source_table(summary)]
        ),
    ]
    return Document(brief.title, brief.subtitle, blocks)


def _gain_words(summary: AuditSummary, gain: GainRow) -> tuple[str, str]:
    def size(value: float) -> str:
        if gain.lift:
            return small_percent(abs(value * gain.lift / gain.per_unit))
        return number(abs(value), gain.high - gain.low, 2)

    def sized(value: float) -> str:
        return f"{size(value)} {'more' if (value >= 0) != summary.options.minimize else 'less'}"

    near, far = sorted((gain.low, gain.high), key=abs)
    ends = f"{size(near)} to {size(far)}"
    if gain.low < 0 < gain.high:  # a sign would be read against the figure's "more" or "less"
        ends = f"{sized(gain.low)} to {sized(gain.high)}"
    per = "" if gain.lift else " a unit"
    return f"{sized(gain.per_unit)} {summary.reward}{per}", f"95% interval {ends}"


def _earned(summary: AuditSummary) -> Answer:
    question, (even, *others) = "What did the bandit earn?", summary.gains
    figure, interval = _gain_words(summary, even)
    text = f"That is against an even split, and comes to {number(abs(even.total))} in all."
    if even.until:
        text = (
            f"Up to {even.until}, it is {figure} against an even split ({interval}). What the "
            "starved arms would have earned since, the log cannot show."
        )
        figure, interval = "Not known", ""
    elif even.low == even.high == 0:
        figure, interval, text = "Nothing yet", "", "The log is itself an even split."
    elif even.high - even.low > abs(even.per_unit):
        text = (
            f"Against an even split, the estimate is {figure} ({interval}). The interval is wider "
            f"than the gain, {_why_wide(summary)}"
        )
        figure, interval = "Not clear yet", ""
        if even.low > 0 or even.high < 0:
            figure = f"A {'gain' if even.low > 0 else 'loss'} of unsure size"
    for gain in others:
        words, ends = _gain_words(summary, gain)
        when = f" up to {gain.until}" if gain.until else ""
        text += f" Against serving only {summary.options.control!r}{when}, it is {words} ({ends})."
    return Answer(question, figure, interval, text)


def _why_wide(summary: AuditSummary) -> str:
    """An even split's value rests most on the arm whose units have to be scaled up the most."""
    served = [[share for share in shares if share] or [1.0] for shares in summary.shares]
    least = min(range(len(served)), key=lambda k: harmonic_mean(served[k]))
    if harmonic_mean(served[least]) > STARVED / len(served):
        return "since the shares stayed near an even split, or the units are few."
    return (
        f"since it rests on arms with little traffic: {summary.arms[least].arm!r} had as little as "
        f"{small_percent(min(served[least]))}. A higher --floor narrows it."
    )


def _compared(summary: AuditSummary) -> Answer:
    leader, *others = summary.ranked
    level = [
        repr(arm.arm)
        for arm in others
        if arm.offered and (arm.over_leader_low or 0) <= 0 <= (arm.over_leader_high or 0)
    ]
    side = "below" if summary.options.minimize else "above"
    rivals = "that has rewards" if summary.unripe_arms else "on offer"
    text = f"It is clearly {side} every other arm {rivals}."
    if level:
        text = f"The log cannot tell it from {some_of(level, 3)}."
    met = {arm.arm: arm.periods_with_leader or 0 for arm in others if arm.offered}
    for rival in sorted(met, key=met.__getitem__)[:1]:
        if met[rival] < (leader.periods_with_leader or 0) / 2:
            periods = counted(met[rival], str(summary.options.period))
            text += f" But it ran beside {rival!r} for only {periods}."
    if summary.since:
        text += f" The arms are judged from {summary.since} on."
    if retired := [repr(arm.arm) for arm in others if not arm.offered]:
        text += f" No longer on offer: {some_of(retired, tabulate.MOST_ARMS_SHOWN)}."
    return Answer(
        "How do the arms compare?",
        f"{leader.arm} leads",
        f"mean {summary.reward} {number(leader.mean, digits=4)}",
        text,
    )


def _may_we_ship(summary: AuditSummary) -> Answer:
    question, settings = "May we stop and ship?", summary.options
    tolerance = number(summary.tolerance, digits=2)
    if summary.grave:
        return Answer(question, "No advice", "", "Mend the data first, as the warning above says.")
    if summary.winner is None:  # an earlier release's summary does not say why
        return Answer(question, "Not yet", "", summary.waiting_for or "Keep it running.")
    rival = "arm" if all(arm.offered for arm in summary.arms) else "arm on offer"
    text = (
        f"No {rival} beats it by over {tolerance}, at a risk of {100 * settings.risk:g}%, however "
        "often you have looked."
    )
    mean = summary.ranked[0].mean
    if summary.gains[0].lift is not None and mean:
        text += f" That gap is {small_percent(summary.tolerance / abs(mean))} of its mean."
    text += " If a smaller one matters, lower --tolerance."
    if better := [repr(arm.arm) for arm in summary.arms if _did_better(arm, settings.minimize)]:
        text += f" But of the retired arms, {some_of(better, 3)} did clearly better."
    if summary.shares_move is None:
        text += (
            f" This holds if the shares were set once each {settings.period}. If your bandit "
            "learns sooner, export each unit with its time."
        )
    if summary.winner == settings.control:
        return Answer(question, f"Yes: keep {summary.winner}", "", text)
    if any(arm.offered and arm.arm == settings.control for arm in summary.arms):
        text = f"It clearly beats {settings.control!r}. {text}"
    return Answer(question, f"Yes: {summary.winner}", "", text)


def _did_better(arm: AuditedArm, minimize: bool) -> bool:
    """Than the leader, while both ran."""
    nearest = -(arm.over_leader_high or 0) if minimize else arm.over_leader_low or 0
    return not arm.offered and nearest > 0


def _arm_table(summary: AuditSummary) -> Table:
    control, arms = summary.options.control, summary.ranked[: tabulate.MOST_ARMS_SHOWN]
    key = "over_leader" if control is None else "over_control"

    def gap_of(arm: AuditedArm) -> list[float]:
        return [getattr(arm, key + end) or 0.0 for end in ("", "_low", "_high")]

    scale = min((high - low for _, low, high in map(gap_of, arms) if high > low), default=0) / 4
    rows = []
    for arm in arms:
        gap, low, high = (number(each, scale, 2) for each in gap_of(arm))
        figures = [gap, f"{low} to {high}"] if low != high else ["", ""]
        rows.append(
            [
                arm.arm + " (retired)" * (not arm.offered),
                f"{arm.units:,}",
                number(arm.mean, scale, 2),
                *figures,
            ]
        )
    return Table(
        ["arm", "units", "mean", f"over {control or arms[0].arm}", "95% interval"],
        rows,
        "lrrrr",
        [0],
    )

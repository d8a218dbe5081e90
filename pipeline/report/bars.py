"""The charts that are made of text and boxes: the steps to the winner, and the arms."""

from collections.abc import Callable
from statistics import median

from pipeline.policies.catalog import EARLY_SIGNAL_POLICY, uses_surrogate
from pipeline.report.document import Bar, Bars
from pipeline.report.summary import Data, Summary
from pipeline.report.verdict.answers import assisted_policy
from pipeline.report.verdict.rankings import ranking, twin_in
from pipeline.report.wording import change, named, number, percent

FEWEST_STEPS = 3  # two would only repeat the first answer
Step = tuple[str, str, float]  # what it adds, the policy, and its loss


def step_bars(
    steps: list[Step],
    measure: str,
    caption: str,
    amount: Callable[[float], str] = number,
    saving: Callable[[float], str] = change,
) -> Bars | None:
    if len(steps) < FEWEST_STEPS or (top := max(loss for _, _, loss in steps)) <= 0:
        return None
    bars = []
    for i, (addition, policy, loss) in enumerate(steps):
        text = amount(loss)
        if i and (before := steps[i - 1][2]) > 0:
            text += f" ({saving(1 - loss / before)})"
        bars.append(Bar(addition, policy, text, 0, max(loss, 0) / top, marked=i == len(steps) - 1))
    caption = f"{caption}, on average. Each step is compared with the one above it."
    return Bars(["step", "policy", measure], bars, caption)


def regret_steps(summary: Summary) -> list[Step]:
    """From the baseline to the policy that is advised, or without advice to the likeliest one."""
    last = summary.verdict.policy or assisted_policy(summary) or next(iter(ranking(summary)), "")
    plain = twin_in(summary, last) if uses_surrogate(last) else last
    wanted = {summary.baseline: "The baseline"}
    if last == EARLY_SIGNAL_POLICY:
        wanted |= {str(twin_in(summary, last)): "A better rule", last: "With the early signal"}
    wanted.setdefault(plain or last, "A better rule")
    wanted.setdefault(last, "With predictions")
    rows = [(addition, row) for name, addition in wanted.items() if (row := summary.row(name))]
    steps = [(addition, named(row.policy), row.regret) for addition, row in rows]
    if len(rows) > 1 and rows[1][0] == "A better rule" and steps[1][2] > steps[0][2]:
        steps[1] = ("Another rule", *steps[1][1:])
    if (parts := summary.parts) and parts.policy == last and len(steps) == 3:
        within = steps[1][2] * (1 - parts.within_arms)
        steps[2:] = [
            ("Predictions cut each arm's noise", "", within),
            ("Predictions rank the arms", *steps[2][1:]),
        ]
    return steps


def ranked_arms(data: Data) -> list[int]:
    best = data.best_arm.worth
    return sorted(range(len(data.arms)), key=lambda k: abs(data.arms[k].worth - best))


def arm_bars(data: Data, most: int) -> Bars:
    arms = [data.arms[k] for k in ranked_arms(data)[:most]]
    ends = [arm.interval[1:] for arm in arms]
    low, high = min(low for low, _ in ends), max(high for _, high in ends)
    scale = median(arm.error for arm in arms) or high - low

    def place(value: float) -> float:
        return 0.02 + 0.96 * (value - low) / (high - low) if high > low else 0.5

    bars = [
        Bar(a.arm, "", number(a.worth, scale, 2), place(left), place(right), place(a.worth), a.best)
        for a, (left, right) in zip(arms, ends, strict=True)
    ]
    which = f"The best {most} of {len(data.arms):,} arms" if len(data.arms) > most else "Each arm"
    where = "in the log" if arms[0].calendar_mean is None else "allowing for the log's drift"
    if arms[0].item_mean is not None:
        where = "allowing for the items that it lacks"
    if data.is_adjusted:
        where = "adjusted by the scores"
    caption = f"{which}: the mean {data.reward} {where}, and its 95% interval."
    return Bars(["arm", "", "mean"], bars, caption)


def feature_bars(data: Data) -> Bars:
    top = max(data.importance.values())
    bars = [
        Bar(name, "", percent(share), 0, share / top) for name, share in data.importance.items()
    ]
    caption = (
        "The features that matter: each one's share of how far the predictions move when it is "
        "shuffled."
    )
    return Bars(["feature", "", "share"], bars, caption)

"""The tables that the report, the terminal and `pipeline check` share."""

from collections.abc import Sequence
from statistics import median

from pipeline.core.words import rounded, some_of
from pipeline.policies.catalog import PAPERS, is_own, record_of
from pipeline.report.audit_summary import AuditSummary
from pipeline.report.bars import ranked_arms
from pipeline.report.document import Table
from pipeline.report.summary import Comparison, Data, Summary
from pipeline.report.verdict import spending
from pipeline.report.verdict.best_arm import worth_in_labels
from pipeline.report.verdict.rankings import variants_in
from pipeline.report.wording import named, number, percent, small_percent, span, with_interval
from pipeline.settings.replay import foreign_to

MOST_ARMS_SHOWN = 50
Columns = dict[str, list[str | None]]


def policy_table(summary: Summary, columns: Columns, only: Sequence[str] = ()) -> Table:
    """The savings stand after the first of the columns. `only` picks some of the policies."""
    names = summary.played
    leads = [None if summary.only_guesses else summary.against(n, summary.baseline) for n in names]
    shown = [i for i, name in enumerate(names) if name in (only or names)]
    has_shares = not summary.contextual and all(c.has_share for i in shown if (c := leads[i]))
    savings = (_shares if has_shares or summary.strategies else _amounts)(summary, leads)
    if variants := variants_in(summary):
        rivals = [summary.against(name, PAPERS) if name in variants else None for name in names]
        savings[f"against {PAPERS}"] = [with_interval(c) if c else None for c in rivals]
    savings["lift"] = [small_percent(c.lift) if c and c.lift is not None else None for c in leads]
    if summary.contextual and only:  # regret is then itself the figure against the best single arm
        savings = {}
    first, *rest = columns.items()
    every: dict[str, Sequence[str | None]] = {
        "policy": [*map(named, names)],
        first[0]: first[1],
        **savings,
        **dict(rest),
    }
    kept = {title: cells for title, cells in every.items() if any(cells)}
    rows = [[cells[i] or "" for cells in kept.values()] for i in shown]
    marked = [row for row, i in enumerate(shown) if names[i] == summary.verdict.policy]
    return Table(list(kept), rows, "l".ljust(len(kept), "r"), marked)


def _shares(summary: Summary, leads: list[Comparison | None]) -> Columns:
    return {
        f"saving against {summary.baseline}": [percent(c.reduction) if c else None for c in leads],
        "95% interval": [span(c.resampled_low, c.resampled_high) if c else None for c in leads],
    }


def _amounts(summary: Summary, leads: list[Comparison | None]) -> Columns:
    """Where regret can be negative or next to nothing, a share of it says little."""
    scale = min(abs(row.regret) for row in summary.policies)
    return {
        f"gain over {summary.baseline}": [number(c.saving, scale) if c else None for c in leads],
        "95% interval": [
            f"{number(c.saving_low, scale)} to {number(c.saving_high, scale)}" if c else None
            for c in leads
        ],
    }


def regret_columns(summary: Summary, brief: bool) -> Columns:
    rows = summary.policies
    scale = min(abs(row.regret) for row in rows)
    columns: Columns = {"regret": [number(row.regret, scale) for row in rows]}
    if not brief:
        columns["99th percentile"] = [number(row.regret_p99, scale) for row in rows]
        columns["traffic on best arm"] = [percent(row.best_arm_share) for row in rows]
    columns["ends on wrong arm"] = [percent(row.wrong_arm_share) for row in rows]
    if not brief:
        columns["lost per unit after"] = [number(row.final_gap or 0, digits=2) for row in rows]
    return columns


def policy_glossary(summary: Summary) -> list[str]:
    known = [row.policy for row in summary.policies if not is_own(row.policy)]
    return [f"{name}: {record_of(name).description}." for name in known]


def arm_table(data: Data, pulls: dict[str, list[float]] | None = None) -> Table:
    """From the best arm down. `pulls` are shares by policy and arm."""
    order = ranked_arms(data)
    arms = [data.arms[k] for k in order[:MOST_ARMS_SHOWN]]
    scale = median(arm.error for arm in arms)
    columns = {
        "arm": [arm.arm for arm in arms],
        "mean in the log": [_with_error(arm.plain, arm.mean_se, scale) for arm in arms],
    }
    if data.is_adjusted:
        columns["adjusted mean"] = [_with_error(arm.worth, arm.error, scale) for arm in arms]
    if _has_moved(data):
        columns["likely mean"] = [number(arm.likely_mean or 0, scale, 2) for arm in arms]
    if data.surrogate != "none":
        columns["surrogate mean"] = [number(arm.surrogate_mean or 0) for arm in arms]
        columns["rho²"] = [f"{arm.rho2:.3f}" for arm in arms]
    if arms[0].cost is not None:
        columns["cost of a label" if data.cost_weight is None else "cost"] = [
            number(arm.cost or 0) for arm in arms
        ]
    columns["online rows"] = [f"{arm.online_rows:,}" for arm in arms]
    if any(round(arm.effective_rows) != arm.online_rows for arm in data.arms):
        columns["effective sample size"] = [f"{arm.effective_rows:,.0f}" for arm in arms]
    if data.surrogate != "none":
        columns["offline rows"] = [f"{arm.offline_rows:,}" for arm in arms]
    for policy, shares in (pulls or {}).items():
        columns[f"pulls, {policy}"] = [percent(shares[k]) for k in order[:MOST_ARMS_SHOWN]]
    rows = list(zip(*columns.values(), strict=True))
    marked = [i for i, arm in enumerate(arms) if arm.best]
    return Table(list(columns), rows, "l".ljust(len(columns), "r"), marked)


def _with_error(mean: float, error: float, scale: float) -> str:
    text = number(mean, scale, 2)
    return f"{text} ± {number(error, scale, 2)}" if error > 0 else text


def corrected_table(data: Data) -> Table:
    arms = [data.arms[k] for k in ranked_arms(data)[:MOST_ARMS_SHOWN]]
    scale, rows = median(arm.error for arm in arms), []
    for arm in arms:
        mean, low, high = (number(each, scale, 2) for each in arm.interval)
        labels = f"{arm.online_rows:,}", number(rounded(worth_in_labels(arm)), 100)
        rows.append([arm.arm, mean, f"{low} to {high}", number(arm.plain, scale, 2), *labels])
    header = [
        "arm",
        "adjusted mean",
        "95% interval",
        "plain mean",
        "labels",
        "worth, with the scores",
    ]
    return Table(header, rows, "lrrrrr", [0])


def _has_moved(data: Data) -> bool:
    moves = (abs(arm.likely_mean - arm.worth) for arm in data.arms if arm.likely_mean is not None)
    return max(moves, default=0) > 1e-3 * max(arm.error for arm in data.arms)


def control_table(data: Data) -> Table:
    arms = [data.arms[k] for k in ranked_arms(data)[:MOST_ARMS_SHOWN]]
    control = next(arm for arm in data.arms if arm.arm == data.control)
    scale, rows = median(arm.error for arm in arms), []
    for arm in arms:
        if arm is not control:
            gap, low, high = (
                x or 0 for x in (arm.over_control, arm.over_control_low, arm.over_control_high)
            )
            relative = (
                small_percent(gap / control.worth) if control.worth > 2 * control.error else ""
            )
            interval = f"{number(low, scale, 2)} to {number(high, scale, 2)}"
            rows.append([arm.arm, number(gap, scale, 2), interval, relative])
    header = ["arm", f"{data.reward} over {data.control}", "95% interval", "as a share"]
    return Table(header, rows, "lrrr")


def cost_tables(summary: Summary) -> list[Table]:
    """By arm, and by policy."""
    shown = (summary.arms[k] for k in ranked_arms(summary)[:MOST_ARMS_SHOWN])
    arms = {arm.arm: spending.of_arm(summary, arm) for arm in shown}
    policies = {
        named(row.policy): found
        for row in summary.policies
        if (found := spending.of_policy(summary, row))
    }
    return [
        Table(
            [title, "reward a unit", "cost a unit", "net"],
            [[name, *(number(x, digits=4) for x in each)] for name, each in rows.items()],
            "lrrr",
        )
        for title, rows in (("arm", arms), ("policy", policies))
        if rows
    ]


def arm_caption(data: Data) -> str:
    text = (
        "A mean in the log is that of the arm's online rows, ± its standard error on other units."
    )
    if data.is_adjusted:
        text += " The adjusted mean allows for how the scores of those rows differ from all units'."
    if _has_moved(data):
        text += " The likely mean is what is replayed: the log's luck is taken out of the gaps."
    if data.arms[0].calendar_mean is not None:
        text += " The log drifts, so each mean is what the arm would have had over the whole time."
    if data.arms[0].item_mean is not None:
        text += " Some arms lack items, so each mean is what the arm would have had on them all."
    if data.surrogate != "none":
        text += " rho² is the share of the reward's variance that the surrogate explains."
    if len(data.arms) > MOST_ARMS_SHOWN:
        text += f" These are the best {MOST_ARMS_SHOWN} of {len(data.arms):,} arms; --json has all."
    return text


def column_table(data: Data | AuditSummary) -> Table:
    groups: dict[tuple[str, str], list[str]] = {}
    for column in data.columns:
        groups.setdefault((column.role, column.read_as), []).append(column.name)
    rows = [[role, some_of(names, 12), read_as] for (role, read_as), names in groups.items()]
    return Table(["role", "columns", "read as"], rows, "lll")


def settings_table(summary: Summary) -> Table:
    others = foreign_to(summary.way_settings)
    rows = []
    for key, value in summary.settings.items():
        if isinstance(value, list):
            value = some_of(value, 30)
        if value not in (None, "") and key not in others:
            rows.append([key, str(value).lower() if isinstance(value, bool) else str(value)])
    return Table(["setting", "value"], rows, "ll")


def source_table(data: Data | AuditSummary) -> Table:
    words = {True: "the published file", False: "not the published file", None: ""}
    rows = [[s.name, f"{s.bytes:,}", s.sha256, words[s.published]] for s in data.sources[:20]]
    if len(data.sources) > 20:
        rows.append([f"and {len(data.sources) - 20:,} more, in summary.json", "", "", ""])
    width = 4 if any(row[3] for row in rows) else 3
    header = ["file", "bytes", "SHA-256", "checksum says"]
    return Table(header[:width], [row[:width] for row in rows], "lrll"[:width])

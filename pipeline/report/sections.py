"""The sections that any way's report is made of."""

from dataclasses import replace
from statistics import median

import polars as pl

from pipeline.policies.catalog import CLASSICAL, PAPERS
from pipeline.report import bars, tabulate
from pipeline.report.audit_summary import AuditSummary
from pipeline.report.document import Block, Bullets, Heading, Paragraph, Table
from pipeline.report.summary import Data, Summary
from pipeline.report.verdict.answers import beside_the_papers, leading
from pipeline.report.wording import dropped_words, named, percent, settled_words

FEWEST_POINTS = 3  # of a plot
MOST_ARM_BARS, FEW_ARM_BARS = 20, 10
VARIED = {
    "test_periods": ("periods of the even split", "The A/B test at other lengths."),
    "delay": ("periods of delay", "What it costs to hear of rewards late."),
    "floor": ("each arm's least share", "What the floor costs. It keeps every arm in view."),
    "tolerance": ("tolerance", "A wider tolerance accepts a nearly best arm, and stops sooner."),
}


def variation_plots(summary: Summary, loss: str = "regret") -> list[Block]:
    """One for each setting that was varied, and one over the offline sizes."""
    from pipeline.report import figures

    names = [summary.verdict.policy, *leading(summary)[::-1], *(r.policy for r in summary.varied)]
    blocks: list[Block] = []
    for setting, (label, caption) in VARIED.items():
        rows = next(filter(None, (summary.variations(setting, n) for n in names)), [])
        if len(rows) >= FEWEST_POINTS:
            blocks.append(figures.by_setting(summary, rows, label, caption, loss))
    shown = beside_the_papers(summary)
    is_swept = _has_a_sweep(summary) and (not shown or any(map(summary.swept, shown)))
    if is_swept and summary.way_settings.asks_offline_size:
        blocks.append(figures.by_offline_size(summary, loss, shown))
    return blocks


def folded_sweep(summary: Summary) -> list[Block]:
    from pipeline.report import figures

    is_aside = _has_a_sweep(summary) and not summary.way_settings.asks_offline_size
    return [figures.by_offline_size(summary)] if is_aside else []


def _has_a_sweep(summary: Summary) -> bool:
    return len({row.offline_size for row in summary.sweep}) >= FEWEST_POINTS


def against_control(data: Data) -> list[Block]:
    if data.control is None:
        return []
    return [Heading("Each arm against the control"), tabulate.control_table(data)]


def corrected_means(data: Data) -> list[Block]:
    return [tabulate.corrected_table(data)] if data.has_few_labels else []


def reward_and_cost(summary: Summary) -> list[Block]:
    if summary.cost_weight is None or not summary.arms:
        return []
    return [Heading("Reward and cost"), *tabulate.cost_tables(summary)]


def arms(summary: Summary) -> list[Block]:
    from pipeline.report import figures

    if len(summary.arms) <= MOST_ARM_BARS:
        return [Heading("The arms"), bars.arm_bars(summary, MOST_ARM_BARS)]
    picture = figures.all_arms(summary, bars.ranked_arms(summary))
    return [Heading("The arms"), picture, bars.arm_bars(summary, FEW_ARM_BARS)]


def predictions(summary: Summary) -> list[Block]:
    from pipeline.report import figures

    blocks: list[Block] = (
        [figures.reward_by_surrogate(summary)] if len(summary.calibration) >= FEWEST_POINTS else []
    )
    means = {round(arm.surrogate_mean or 0, 12) for arm in summary.arms}
    if summary.parts and len(means) > 2:
        blocks.append(figures.ranking_of_arms(summary))
        blocks += ranking_caveats(summary)
    if summary.importance:
        blocks.append(bars.feature_bars(summary))
    return [Heading("The predictions"), *blocks] if blocks else []


def from_draw_to_draw(summary: Summary) -> list[Block]:
    usual = [draw.regret.get(summary.baseline, 0) for draw in summary.draws]
    if not usual or min(usual) <= 0:  # there is no regret to save a share of
        return []
    rows = []
    for policy in leading(summary)[1:]:
        savings = [1 - d.regret[policy] / d.regret[summary.baseline] for d in summary.draws]
        figures = map(percent, (min(savings), median(savings), max(savings)))
        losses = f"{sum(saving < 0 for saving in savings):,} of {len(savings):,}"
        rows.append([named(policy), *figures, losses])
    rho2s = [draw.mean_rho2 for draw in summary.draws]
    caption = (
        f"Each draw's saving against {summary.baseline}, on average over its repeats. A draw's "
        f"mean rho² is from {min(rho2s):.3f} to {max(rho2s):.3f}."
    )
    table = Table(["policy", "least saving", "median", "most", "draws with a loss"], rows, "lrrrr")
    return [Heading("From draw to draw"), table, Paragraph(caption, small=True)]


def intervals_explained(summary: Summary) -> str:
    if not (resamples := summary.options.resamples):
        return "The log was not resampled, so an interval covers the luck of the repeats alone."
    return (
        "An interval covers the luck of the repeats, and that of which units the log happens to "
        f"hold, from {resamples:,} other worlds that could have given this log."
    )


def reading(data: Data | AuditSummary) -> list[Block]:
    dropped = dropped_words(data)
    rows = " ".join([f"{data.rows_read:,} rows were read.", *(dropped or ["None was dropped."])])
    return [
        Bullets([rows, *settled_words(data.settled), *data.notes]),
        tabulate.column_table(data),
    ]


def papers_plots(summary: Summary, curves: pl.DataFrame) -> list[Block]:
    """Regret by round and by offline size, for the paper's two policies alone."""
    from pipeline.report import figures

    pair = (CLASSICAL, PAPERS)
    plots = [figures.regret_over_time(summary, curves, "round", only=pair)]
    if summary.swept(PAPERS):
        plots.append(figures.by_offline_size(summary, only=pair))
    return [replace(plot, name=f"paper_{plot.name}") for plot in plots]


def other_policies_plots(summary: Summary, curves: pl.DataFrame) -> list[Block]:
    """The same two without MLA-UCB, which the paper's own have shown."""
    from pipeline.report import figures

    names = [name for name in leading(summary) if name != PAPERS]
    plots: list[Block] = [figures.regret_over_time(summary, curves, "round", only=names)]
    if any(map(summary.swept, names)):
        plots.append(figures.by_offline_size(summary, only=names))
    return plots


def ranking_caveats(summary: Summary) -> list[Block]:
    """What has to stand beside any figure that rests on the surrogate's ranking of the arms."""
    notes = [note for note in summary.notes if "that ranking rests on" in note]
    return [Paragraph(note, small=True) for note in notes]

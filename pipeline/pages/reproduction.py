"""The part of a report that sets one of the paper's two experiments beside its own figures."""

import polars as pl

from pipeline.core.facts import TRAINED
from pipeline.core.words import some_of
from pipeline.policies.catalog import CLASSICAL, PAPERS
from pipeline.report import published, sections
from pipeline.report.document import Block, Card, Heading, Paragraph, Table
from pipeline.report.published import APPLICATIONS, Application
from pipeline.report.summary import Summary
from pipeline.report.verdict.answers import Answer, the_paper
from pipeline.report.verdict.points import break_even
from pipeline.report.wording import offline_words, percent, rounds_words, with_interval
from pipeline.settings.paths import STUDIES_FOLDER

CLAIMS = Card(
    "The paper's claims, one by one",
    f"../{STUDIES_FOLDER}/claims/report.html",
    "There, KuaiRec has many draws of videos, and MMLU-Pro many splits under the holdout. In the "
    "repository, dvc repro writes that page. Elsewhere, run pipeline study claims.",
)
MOST_NAMED_ARMS = 20


def application_of(summary: Summary) -> Application:
    return APPLICATIONS[summary.options.kind]


def answers(summary: Summary) -> list[Answer]:
    """The paper's three findings: a saving, a rho², and that it takes enough offline units."""
    found = [the_paper(summary)]
    sentence = "That is the share of the reward's variance that it explains, in the mean over arms."
    if summary.is_stand_in:
        sentence += " These are not the published files, so ours need not match."
    papers = (
        f"the paper has {application_of(summary).rho2}" if summary.asks_the_papers_question else ""
    )
    found.append(
        Answer("How good is the surrogate?", f"rho² {summary.mean_rho2:.4f}", papers, sentence)
    )
    if size := break_even(summary):
        sentence = (
            f"That is where it breaks even with UCB. This replay has {offline_words(summary)}."
        )
        question = "How many offline units does MLA-UCB need?"
        found.append(Answer(question, size.capitalize(), "", sentence))
    return found


def results_of(summary: Summary) -> dict[str, tuple[str, str]]:
    """What the paper says and what came out, for those of its results that were measured."""
    saving, swept = summary.against(PAPERS, CLASSICAL), summary.swept(PAPERS)
    assert saving is not None
    rows = {
        "mean rho²": (str(application_of(summary).rho2), f"{summary.mean_rho2:.4f}"),
        "saving against UCB": ("in proportion to rho²", with_interval(saving)),
    }
    if swept and (ample := swept[-1].reduction) is not None:
        ratio = f", or {ample / summary.mean_rho2:z.1f} times rho²" if summary.mean_rho2 else ""
        rows["with unlimited offline units"] = "always a saving", percent(ample) + ratio
    if size := break_even(summary):
        rows["breaks even"] = "once the offline pool is large", size
    if summary.holdout:
        rows["under its holdout"] = "a saving", with_interval(summary.holdout)
    return rows


def against_ours(summary: Summary) -> list[Block]:
    paper, settings = application_of(summary), summary.options
    surrogates = [column.name for column in summary.columns if column.role == "surrogate"]
    surrogate = some_of(surrogates, 3) if surrogates else settings.model or "LightGBM"
    if summary.surrogate in TRAINED:
        others = "the other arms" if summary.surrogate == "cold start" else "other units"
        surrogate += f", trained on {others}"
    arms = some_of((arm.arm for arm in summary.arms), 5)
    repeats = f"{settings.repeats:,}"
    if summary.draws:
        arms = f"{len(summary.draws[0].arms)} videos, drawn {len(summary.draws)} times"
        repeats = f"{summary.draws[0].repeats:,} in each draw"
    elif settings.kind == "kuairec":
        arms = f"{len(summary.arms)} videos"
    files = ", not the published files" if summary.is_stand_in else ""
    rows = {
        "data": (paper.data, f"{summary.rows_read:,} rows{files}"),
        "arms": (paper.arms, arms),
        "surrogate": (paper.surrogate, surrogate),
        "repeats": (f"{published.REPEATS:,}", repeats),
    } | results_of(summary)
    table = Table(["what", "the paper", "ours"], [[key, *row] for key, row in rows.items()], "lll")
    return [Heading("The paper against ours"), table]


def comparison(summary: Summary, curves: pl.DataFrame) -> list[Block]:
    """All that follows the answers."""
    from pipeline.report import figures

    caption = (
        "A saving is the share of UCB's regret that MLA-UCB avoids, with its 95% interval. The "
        "paper plots its savings, and its text gives no figure for them."
    )
    return [
        *sections.papers_plots(summary, curves),
        *against_ours(summary),
        Paragraph(caption, small=True),
        CLAIMS,
        Heading("What the paper leaves open, and what we chose"),
        Table(["left open in its text", "our choice"], [*_choices(summary).items()], "ll"),
        *map(Paragraph, _departures(summary)),
        Heading("The surrogate, arm by arm"),
        figures.rho2_by_arm(summary, application_of(summary).rho2),
        figures.bias_by_arm(summary),
    ]


def on_any_log(summary: Summary, curves: pl.DataFrame) -> list[Block]:
    """The same plots, with no published figure to stand beside."""
    from pipeline.report import figures

    by_arm = [figures.rho2_by_arm(summary), figures.bias_by_arm(summary)]
    return [*sections.papers_plots(summary, curves), *by_arm]


def _choices(summary: Summary) -> dict[str, str]:
    settings = summary.options
    if settings.kind == "kuairec":
        clips = [f"{end:g}" for end in (settings.clip_below, settings.clip) if end is not None]
        videos = some_of((arm.arm for arm in summary.arms), MOST_NAMED_ARMS)
        own = {
            "which videos": f"drawn by the seed, unless --arms names them: {videos}",
            "extreme watch ratios": f"clipped at {' and '.join(clips)}" if clips else "kept",
            "a video's daily features": "each number's median, and the commonest category",
        }
    else:
        own = {
            "the models' versions": "those named above",
            "a question with no answer": "counts as wrong",
        }
    algorithm = "Algorithm 1"
    if settings.batch_size > 1:
        is_averaged = settings.batch_rule == "means"
        algorithm = "Algorithm 1, on each batch's mean" if is_averaged else "Algorithm 2"
    return own | {
        "the length of a run": f"{rounds_words(summary)}, with {algorithm}",
        "the offline size": offline_words(summary),
    }


def _departures(summary: Summary) -> list[str]:
    """Where the main figure does not follow the paper's protocol, and why."""
    found = []
    if summary.options.offline_from != "holdout":
        found.append(
            "The paper holds some units out as its offline pool. Two parts of one log differ by "
            "luck that no repeat averages out, so we draw the offline units from all of them "
            "instead."
        )
    if summary.has_likely_gaps:
        found.append(
            "Our main figure shrinks the gaps between the arms, since the log's best arm was "
            "partly lucky."
        )
    if summary.holdout:
        found.append(
            "The row under its holdout follows the paper: the log's own gaps, and half of the "
            "units offline, in one split."
        )
    return [" ".join(found)] if found else []

"""What the report, the terminal and `pipeline check` say, and in which order."""

import polars as pl

from pipeline.core.words import counted
from pipeline.io.storage import FORMAT_VERSION, Draft, Json
from pipeline.pages import reproduction
from pipeline.pages.how_to_run import how_to_run
from pipeline.policies.catalog import CLASSICAL, PAPERS, is_own
from pipeline.replays.registry import presenting_of
from pipeline.report import markup, sections, tabulate, weighting
from pipeline.report.document import (
    Answers,
    Block,
    Bullets,
    Callout,
    Details,
    Document,
    Heading,
    Paragraph,
    Table,
)
from pipeline.report.summary import Data, Summary
from pipeline.report.verdict import today
from pipeline.report.verdict.answers import NO_ADVICE, NOTHING, Answer, leading, the_paper
from pipeline.report.verdict.rankings import variants_in
from pipeline.report.wording import offline_words

CITATION = (
    'MLA-UCB is from "Multi-Armed Bandits With Machine Learning-Generated Surrogate Rewards" by '
    "Wenlong Ji, Yihan Pan, Ruihao Zhu and Lihua Lei. The other policies with predictions are "
    "mla-replay's own, and have no proof."
)


PAPERS_TITLE = "The paper's comparison"


def write_report(summary: Summary, curves: pl.DataFrame, draft: Draft) -> None:
    markup.write_pages(whole_report(summary, curves), draft)


def whole_report(summary: Summary, curves: pl.DataFrame) -> Document:
    body = _as_a_reproduction if summary.asks_the_papers_question else _as_advice
    blocks = body(summary, curves)
    if step := how_to_run(summary):
        blocks += [Heading("Run it"), Paragraph(step)]
    return Document(title_of(summary), setting_of(summary), blocks + _details(summary))


def _as_advice(summary: Summary, curves: pl.DataFrame) -> list[Block]:
    way = presenting_of(summary)
    blocks = [*_opening(summary), Paragraph(way.terms, small=True), *_variants(summary)]
    blocks += sections.against_control(summary)
    if steps := way.steps(summary):
        blocks += [Heading("Where the saving comes from"), steps]
    blocks += [*_warnings(summary), *way.sections(summary, curves)]
    if summary.has_the_papers_comparison:
        papers = _papers_answers(summary) + reproduction.on_any_log(summary, curves)
        has_answers = bool(way.opening(summary))
        blocks += (
            [Heading(PAPERS_TITLE), *papers] if has_answers else [Details(PAPERS_TITLE, papers)]
        )
    return blocks


def _papers_answers(summary: Summary) -> list[Block]:
    """Those that the opening lacks."""
    opening = presenting_of(summary).opening(summary)
    cards = [card for card in reproduction.answers(summary) if card not in opening]
    return [Answers(cards), *map(Paragraph, _of_the_papers_policies(summary))]


def _as_a_reproduction(summary: Summary, curves: pl.DataFrame) -> list[Block]:
    """The paper's question first, and what to run only after it."""
    way = presenting_of(summary)
    blocks = [*_grave(summary), Answers(reproduction.answers(summary))]
    blocks += [
        Paragraph(way.terms, small=True),
        *reproduction.comparison(summary, curves),
        *_warnings(summary),
    ]
    cards = []
    if set(leading(summary)) - {CLASSICAL, PAPERS}:
        cards = [card for card in way.answers(summary)[:2] if card.figure != NOTHING]
        blocks += [Heading("A second question: do other policies save more?"), Answers(cards)]
        blocks += [*sections.ranking_caveats(summary), *filter(None, [way.steps(summary)])]
        blocks += sections.other_policies_plots(summary, curves)
    blocks += [*_notes(summary, cards), *_variants(summary), *sections.from_draw_to_draw(summary)]
    blocks += sections.against_control(summary)
    return [*blocks, *sections.arms(summary), *sections.predictions(summary)]


def brief_report(summary: Summary) -> Document:
    way, verdict = presenting_of(summary), summary.verdict
    opening = _opening(summary)
    if verdict.kind != "unreliable":  # the verdict's own words are the shortest answer
        first, every = way.answers(summary)[0], way.opening(summary)
        place = every.index(first) if first in every else len(every)
        notes = [note for note in verdict.notes if note not in verdict.headline]
        advice = Callout("answer", first.question, [verdict.headline, *notes])
        opening = [Answers(every[:place]), advice, Answers(every[place + 1 :])]
        if summary.asks_the_papers_question:
            opening[1:1] = reproduction.against_ours(summary)
            opening += sections.ranking_caveats(summary) if summary.parts or summary.draws else []
    blocks = [
        *opening,
        *sections.corrected_means(summary),
        _brief_table(summary),
        *sections.against_control(summary),
    ]
    return Document(title_of(summary), setting_of(summary), blocks)


def _brief_table(summary: Summary) -> Table:
    shown = [*leading(summary), *filter(is_own, summary.played), *variants_in(summary)]
    columns = presenting_of(summary).columns(summary, brief=True)
    return tabulate.policy_table(summary, columns, shown)


def _variants(summary: Summary) -> list[Block]:
    if not variants_in(summary):
        return []
    return [Heading("The policies that you named"), _brief_table(summary)]


def remaining_warnings(summary: Summary) -> list[str]:
    """Those that the opening does not show."""
    shown = [finding.text for finding in summary.grave] + _of_the_papers_policies(summary)
    return [
        line
        for text, line in zip(summary.warnings, summary.coded_warnings, strict=True)
        if text not in shown and text not in summary.verdict.headline
    ]


def _of_the_papers_policies(summary: Summary) -> list[str]:
    """Warnings that go with those policies, where the advice is not against one of them."""
    is_aside = summary.contextual or (summary.baseline != CLASSICAL and not summary.archive)
    return [each.text for each in summary.findings if is_aside and each.code == "frozen"]


def check_page(data: Data) -> Document:
    outcome = "No warnings."
    if data.warnings:
        outcome = f"{counted(len(data.warnings), 'warning')}."
    blocks: list[Block] = [
        Heading("How the data were read"),
        *sections.reading(data),
        *_arms_or_experiments(data),
        *weighting.as_a_table(data),
        *sections.against_control(data),
        *map(Paragraph, filter(None, [data.role_note])),
        Paragraph(outcome),
    ]
    count = f"{data.archive.experiments:,} experiments · " if data.archive and not data.arms else ""
    return Document(title_of(data), count + _arms_and_surrogate(data), blocks)


def check_json(data: Data) -> Json:
    return {"format_version": FORMAT_VERSION, **data.model_dump()}


def _arms_or_experiments(data: Data) -> list[Block]:
    if data.arms or not data.archive:
        return [
            Heading("Arms"),
            tabulate.arm_table(data),
            Paragraph(tabulate.arm_caption(data), small=True),
        ]
    rows = [["replayed", f"{data.archive.experiments:,}"]]
    rows += [[f"left out: {why}", f"{count:,}"] for why, count in data.archive.left_out.items()]
    return [Heading("Experiments"), Table(["experiments", "number"], rows, "lr")]


def title_of(data: Data) -> str:
    title = f"Bandit replay: {data.title}"
    return f"{title} (synthetic data)" if data.synthetic else title


def _arms_and_surrogate(data: Data) -> str:
    surrogate = f"mean rho² {data.mean_rho2:.3f}" if data.surrogate != "none" else "no surrogate"
    if data.archive and data.archive.only_ranks:
        surrogate = "a prediction for each arm"
    arms = f"{len(data.arms):,} arms"
    if archive := data.archive:
        drawn = f"{archive.experiments:,} draws of {archive.arms // archive.experiments:,} arms"
        arms = f"{drawn}, {len(data.arms):,} in all" if data.arms else f"{archive.arms:,} arms"
    return f"{arms} · {surrogate}"


def setting_of(summary: Summary) -> str:
    goal = f"{'least' if summary.options.minimize else 'most'} {summary.reward}"
    parts = [goal, _arms_and_surrogate(summary), presenting_of(summary).extent(summary)]
    if summary.surrogate != "none" and summary.arms and summary.way_settings.asks_offline_size:
        parts.append(offline_words(summary))
    return "Aim: " + " · ".join(parts)


def label_of(name: str, summary: Summary) -> str:
    if summary.synthetic:
        return f"{name} (synthetic)"
    return f"{name} (not the published files)" if summary.is_stand_in else name


def caveats_of(summary: Summary) -> list[str]:
    """What has to go with a report's figures to another page."""
    caveats = []
    if summary.verdict.kind == "unreliable":
        caveats.append(summary.verdict.headline)
    if summary.is_stand_in:
        caveats.append("These are not the published files.")
    if summary.warnings:
        caveats.append(f"{counted(len(summary.warnings), 'warning')}.")
    return caveats


def _opening(summary: Summary) -> list[Block]:
    cards = presenting_of(summary).opening(summary)
    blocks = _grave(summary)
    if not blocks and presenting_of(summary).answers(summary)[0].figure == NO_ADVICE:
        blocks.append(Callout("warning", summary.verdict.headline, []))
    blocks += [*[Answers(cards)] * bool(cards), *_notes(summary, cards)]
    return blocks + sections.corrected_means(summary)


def _grave(summary: Summary) -> list[Block]:
    verdict = summary.verdict
    is_grave = verdict.kind == "unreliable"
    return [Callout("grave", verdict.headline, verdict.points)] if is_grave else []


def _notes(summary: Summary, cards: list[Answer]) -> list[Block]:
    notes = [n for n in summary.verdict.notes if not any(n in card.sentence for card in cards)]
    if summary.verdict.policy and (assumed := today.assumption(summary)):
        notes.insert(0, assumed)
    return [Bullets(notes)] if notes else []


def _warnings(summary: Summary) -> list[Block]:
    warnings = remaining_warnings(summary)
    return [Callout("warning", "Before you rely on this", warnings)] if warnings else []


def _details(summary: Summary) -> list[Block]:
    way, verdict = presenting_of(summary), summary.verdict
    folded: dict[str, list[Block]] = {}
    if verdict.kind != "unreliable":  # which opens the page
        folded["The verdict in full"] = [Paragraph(verdict.headline), Bullets(verdict.points)]
    folded["Every policy"] = [
        tabulate.policy_table(summary, way.columns(summary, brief=False)),
        Paragraph(way.intervals_explained(summary), small=True),
        Bullets(tabulate.policy_glossary(summary)),
    ]
    if not summary.has_the_papers_comparison:
        frozen: list[Block] = [*map(Paragraph, _of_the_papers_policies(summary))]
        if summary.against(PAPERS, CLASSICAL) and the_paper(summary) not in way.opening(summary):
            folded[PAPERS_TITLE] = [Answers([the_paper(summary)]), *frozen]
        else:
            folded["Every policy"] += frozen
    folded |= way.details(summary)
    folded["How the data were read"] = sections.reading(summary)
    folded["Sources and settings"] = [
        Bullets([*filter(None, [summary.credit]), CITATION]),
        tabulate.source_table(summary),
        tabulate.settings_table(summary),
    ]
    return [Details(title, blocks) for title, blocks in folded.items() if blocks]

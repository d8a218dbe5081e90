"""The commands: each parses, calls a stage, and prints."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline.cli import next_steps
from pipeline.cli.options import (
    AUDIT,
    CLUSTER,
    DATA,
    DATASET,
    HELP_ALL,
    JOBS,
    PARAMS,
    REPLAY,
    SHARES,
    Strict,
    WithStages,
    show_stages,
    taking,
)
from pipeline.cli.printing import only_results_on_stdout, present, print_json, shown, warn
from pipeline.cli.project_options import (
    dataset_from,
    described,
    params_of,
    refuse_extra,
    take_project,
)
from pipeline.core.console import say
from pipeline.core.errors import InputError

app = typer.Typer(
    cls=WithStages,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
command = partial(app.command, cls=Strict)


def _expanded(path: Path | None) -> Path | None:
    return path and path.expanduser()


Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="In place of the folder in reports/.", callback=_expanded),
]
Report = Annotated[bool, typer.Option(help="End with the HTML and Markdown report.")]
Save = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Also write the options into params.yaml, as --dataset NAME."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


# DVC runs these, and --help-all lists them.
STAGE: dict[str, Any] = {"hidden": True, "rich_help_panel": "Single stages"}
STALE = "The report beside these results is an earlier run's. `pipeline report` renews it."
# dvc.yaml ends a command in a section of params.yaml, only so that DVC sees it change.
WITH_SECTION = {"allow_extra_args": True}


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mla-replay {version('mla-replay')}")
        raise typer.Exit


@app.callback()
def pipeline(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
    help_all: Annotated[
        bool,
        typer.Option(
            "--help-all", help="Also show the single stages.", is_eager=True, callback=show_stages
        ),
    ] = False,
) -> None:
    """Replay bandits on logged data, and measure what an ML surrogate would save.

    Start with: pipeline replay --dataset example
    """


@command(context_settings=WITH_SECTION)
@taking(DATA, REPLAY, PARAMS, JOBS, CLUSTER, HELP_ALL)
def replay(
    context: typer.Context,
    out: Out = None,
    as_json: AsJson = False,
    report: Report = True,
    save: Save = None,
    **options: Any,
) -> None:
    """Replay bandits on a log, and write the report."""
    refuse_extra(context)
    with described(options, save, "replay") as (dataset, compute, typed, pinned):
        from pipeline import stages
        from pipeline.cli import tidy
        from pipeline.io import storage
        from pipeline.replays.registry import refuse_early

        refuse_early(dataset.settings, on_cluster=compute.scheduler is not None)
        folder = out or dataset.reports
        stages.refuse_foreign_results(folder, report)
        with tidy.undone_if_refused(dataset, folder), storage.locked(folder / storage.LOCK):
            with only_results_on_stdout():
                summary = stages.replay(dataset, folder, compute)
            pinned |= summary.to_pin
            if report:
                stages.report(folder)
            elif stages.has_stale_report(folder):
                say(STALE)
            is_shown = as_json or report or not dataset.order.alone  # else the next stage shows it
            if is_shown:
                present(summary, folder, as_json, "report.html" if report else "summary.json")
    if is_shown and (step := next_steps.after_replay(summary, typed, folder)):
        say(step)


@command()
@taking(DATA, REPLAY, PARAMS, JOBS, CLUSTER, HELP_ALL)
def check(
    out: Out = None,
    as_json: AsJson = False,
    report: Report = True,
    save: Save = None,
    **options: Any,
) -> None:
    """Show how a log is read, and what could mislead. Takes whatever replay takes."""
    if out or not report:
        say("check writes no report, so --out and --no-report wait for replay.")
    with described(options, save) as (dataset, compute, typed, pinned):
        from pipeline import stages
        from pipeline.cli import tidy
        from pipeline.pages import report_page
        from pipeline.report import terminal

        with tidy.in_passing(dataset) as passing, only_results_on_stdout():
            data = stages.check(passing, compute)
        pinned |= data.to_pin
        if as_json:
            print_json(report_page.check_json(data))
        else:
            terminal.show(report_page.check_page(data))
        warn(data.coded_warnings)
    if not typed.get("dataset"):
        say("To name these options only once, add --save NAME.")
    say(next_steps.after_check(typed))


@command()
@taking(DATASET, PARAMS)
def score(
    units: Annotated[str, typer.Option(metavar="FILE", help="The units, with their features.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .parquet file to write.")],
    **options: Any,
) -> None:
    """Write the units' rows, with each arm's prediction by the model that a replay trained."""
    from pipeline.cli.score_units import write_scores
    from pipeline.io.remote import local_path

    with tempfile.TemporaryDirectory(prefix="mla-replay-") as folder:
        params, file = params_of(options), local_path(units, Path(folder))
        write_scores(params, options["dataset"], file, out.expanduser())
    say(f"Wrote {out}")


@command()
@taking(SHARES, PARAMS, JOBS, HELP_ALL)
def shares(
    as_json: AsJson = False,
    total: Annotated[
        int | None, typer.Option(metavar="N", help="Also give whole weights that sum to N.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Also write the JSON to this file: whole, and only on success.",
            callback=_expanded,
        ),
    ] = None,
    **options: Any,
) -> None:
    """Give the next period's traffic shares, from the log so far. Keeps no state."""
    typed = dict(options)
    params, name, jobs = take_project(options, "shares")
    from pipeline.cli import shares_file
    from pipeline.io import storage
    from pipeline.report import terminal
    from pipeline.report.document import Document, Table
    from pipeline.serve import entry_points
    from pipeline.serve.whole_weights import whole_weights

    if out:
        shares_file.refuse_another_file(out)
    with only_results_on_stdout():
        found = entry_points.shares(params, name, options, jobs)
    weights = {} if total is None else {"weights": whole_weights(found.shares, total)}
    content = {"format_version": storage.FORMAT_VERSION, **found.model_dump(), **weights}
    if out:
        shares_file.write_shares(content, out)
        say(f"Wrote {out}")
    if as_json:
        print_json(content)
    else:
        rows = [
            [arm, f"{share:.4f}", *(str(each[arm]) for each in weights.values())]
            for arm, share in found.shares.items()
        ]
        table = Table(["arm", "share", *["weight"] * len(weights)], rows, "lr" + "r" * len(weights))
        terminal.show(
            Document(
                f"Shares for {found.period or 'the next period'}",
                f"by {found.policy}, from {found.units:,} rewards",
                [table],
            )
        )
    for note in found.notes:
        say(note)
    warn(found.warnings)
    if found.units:
        say(next_steps.after_shares(typed))


@command()
@taking(AUDIT, PARAMS, JOBS, HELP_ALL)
def audit(out: Out = None, as_json: AsJson = False, **options: Any) -> None:
    """Say what a bandit earned, how its arms compare, and whether one may ship."""
    params, name, jobs = take_project(options, "audit")
    from pipeline.io import storage
    from pipeline.pages.audit_page import brief_audit
    from pipeline.report import terminal
    from pipeline.report.wording import dropped_words, settled_words
    from pipeline.serve import auditing, entry_points

    with only_results_on_stdout():
        dataset, found = entry_points.audit(params, name, options, jobs)
    page = auditing.write_audit(found, out or dataset.reports / "audit")
    if as_json:
        print_json(storage.read_json(page.with_name("summary.json")))
        warn([f"{each.text} [{each.code}]" for each in found.findings])
    else:
        terminal.show(brief_audit(found))
    for sentence in settled_words(found.settled) + dropped_words(found):
        say(sentence)
    say(f"Wrote {shown(page)}")


@command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a DVC project for your own data. Overwrites nothing."""
    from pipeline.cli.scaffold import write_project
    from pipeline.sources.example import shop_log

    write_project(folder.expanduser(), shop_log().write_csv())
    say(f"Wrote a project to {folder}. Run `dvc repro` there, then add your log to params.yaml.")


@command()
@taking(PARAMS, JOBS)
def study(
    name: Annotated[
        str,
        typer.Argument(metavar="NAME", help="quantile, gaussian, ml, batched, bounds or claims."),
    ],
    out: Out = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Rebuild one of the paper's simulations, or the table of its claims."""
    params = params_of(options)
    from pipeline import stages
    from pipeline.cli.under_dvc import is_running
    from pipeline.io import storage
    from pipeline.report import terminal
    from pipeline.settings.paths import study_folder
    from pipeline.studies.running import run_study

    folder = out or study_folder(params.root, name)
    compute = stages.Compute(**options)
    with_draws = partial(stages.with_draws, compute=compute)
    document = run_study(name, params, folder, compute.jobs, with_draws, forced=is_running())
    if as_json:
        print_json(storage.read_json(folder / "summary.json"))
    else:
        terminal.show(document)
    say(f"Wrote {shown(folder / 'report.md')}")


def _add_stage(stage: str, text: str) -> None:
    @command(stage, help=text, **STAGE, context_settings=WITH_SECTION)
    @taking(DATA, PARAMS, JOBS, HELP_ALL)
    def one_stage(context: typer.Context, **options: Any) -> None:
        refuse_extra(context)
        dataset, compute = dataset_from(options, stage)
        from pipeline import stages
        from pipeline.cli import tidy

        with tidy.undone_if_refused(dataset):
            stages.build(dataset, stage, compute)
        say(f"{stage} is up to date for {dataset.name}")


_add_stage("download", "Fetch the raw files, or take note of local ones.")
_add_stage("prepare", "Turn the raw files into observations and features.")
_add_stage("train", "Split the units, and train the surrogate if there are features.")
_add_stage("pools", "Write the online and the offline pool.")


@command(**STAGE)
@taking(PARAMS)
def watch(
    outside: Annotated[bool, typer.Option(help="Note only files outside data/logs.")] = False,
    **options: Any,
) -> None:
    """Note each stage's files, settings and code in data/watched, for DVC to compare."""
    from pipeline.cli.watch import write_watched

    params = params_of(options)
    if not params.is_project:
        raise InputError("There is no params.yaml here. Run `pipeline init DIR` to make a project.")
    write_watched(params, outside)


@command("report", **STAGE)
@taking(DATASET, PARAMS)
def write_report(out: Out = None, as_json: AsJson = False, **options: Any) -> None:
    """Write the report from the last replay's files."""
    from pipeline import stages
    from pipeline.cli.under_dvc import is_running
    from pipeline.io import storage
    from pipeline.settings import layers

    params = None if out else params_of(options)
    folder = layers.reports_of(params, options["dataset"]) if params else Path(out or "")
    storage.read_json(folder / "summary.json")  # before the lock makes a folder
    with storage.locked(folder / storage.LOCK):
        present(stages.report(folder, forced=is_running()), folder, as_json, "report.html")
        if params and options["dataset"] in layers.entries_of(params):
            stages.enlist(folder, params.root)


@command(**STAGE)
@taking(PARAMS)
def index(**options: Any) -> None:
    """Write reports/index.html: the paper's results, all data sets, and what is missing."""
    from pipeline.pages.index import write_index
    from pipeline.settings.layers import entries_of

    params = params_of(options)
    reports = params.root / "reports"
    enlisted = {mark.stem for mark in (params.root / "data" / "reported").glob("*.txt")}
    entries = entries_of(params)
    if not (reports.is_dir() or entries):
        raise InputError("There are no reports here. Run `pipeline replay` first.")
    page = write_index(reports, enlisted - set(entries), entries, params.tree.get("studies") or ())
    say(f"Wrote {shown(page)}")

"""The commands: each parses, calls a stage, and prints."""

import json
import os
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.base.console import say
from pipeline.base.errors import InputError
from pipeline.cli.options import (
    AUDIT,
    CLUSTER,
    DATA,
    DATASET,
    HELP_ALL,
    JOBS,
    PARAMS,
    REPLAY,
    RUNNING_LOG,
    SHARES,
    Strict,
    taking,
)

if TYPE_CHECKING:
    from pipeline.project.layers import Params
    from pipeline.project.paths import Dataset
    from pipeline.results.summary import Summary
    from pipeline.stages import Compute

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
command = partial(app.command, cls=Strict)

Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="In place of the folder in reports/.",
        callback=lambda path: path and path.expanduser(),
    ),
]
Report = Annotated[bool, typer.Option(help="End with the HTML and Markdown report.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


# dvc.yaml ends a command in a section of params.yaml, only so that DVC sees it change.
WITH_SECTION = {"allow_extra_args": True}


def _refuse_extra(context: typer.Context) -> None:
    from pipeline.cli.under_dvc import is_running

    if context.args and not is_running():
        raise InputError(
            f"{context.args[0]!r} belongs to no option. Put a value that has spaces or a * in "
            "quotes, and a list's names between commas."
        )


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
    **options: Any,
) -> None:
    """Build whatever is missing or stale, replay the policies, and write the report."""
    _refuse_extra(context)
    dataset, compute = _dataset(options, "replay")
    from pipeline import stages
    from pipeline.project import storage, tidy
    from pipeline.ways.replaying import refuse_early

    refuse_early(dataset.settings, on_cluster=compute.scheduler is not None)
    folder = out or dataset.reports
    with tidy.undone_if_refused(dataset, folder), storage.locked(folder / storage.LOCK):
        with redirect_stdout(sys.stderr):  # a user's own policy may print
            summary = stages.replay(dataset, folder, compute)
        if report:
            stages.report(folder)
        elif stages.has_stale_report(folder):
            say("The report beside these results is an earlier run's. `pipeline report` renews it.")
        if as_json or report or not dataset.order.alone:  # else the next stage shows it
            _present(summary, folder, as_json, "report.html" if report else "summary.json")


@command()
@taking(DATA, REPLAY, PARAMS, JOBS, CLUSTER, HELP_ALL)
def check(out: Out = None, as_json: AsJson = False, report: Report = True, **options: Any) -> None:
    """Show how the data are read, and what could mislead. Takes whatever replay takes."""
    if out or not report:
        say("check writes no report, so --out and --no-report wait for replay.")
    dataset, compute = _dataset(options)
    from pipeline import stages
    from pipeline.pages import report_page
    from pipeline.project import tidy
    from pipeline.report import terminal

    with tidy.in_passing(dataset) as passing:
        data = stages.check(passing, compute)
    if as_json:
        _print_json(report_page.check_json(data))
    else:
        terminal.show(report_page.check_page(data))
    _warn(data.coded_warnings)
    say("Next: `pipeline replay`, with the same options.")


@command()
@taking(DATASET, PARAMS)
def score(
    units: Annotated[Path, typer.Option(metavar="FILE", help="The units, with their features.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .parquet file to write.")],
    **options: Any,
) -> None:
    """Write the units' rows, with each arm's prediction by the model that a replay trained."""
    from pipeline.cli.score_units import write_scores

    write_scores(_params(options), options["dataset"], units.expanduser(), out.expanduser())
    say(f"Wrote {out}")


@command()
@taking(RUNNING_LOG, SHARES, PARAMS, JOBS, HELP_ALL)
def shares(as_json: AsJson = False, **options: Any) -> None:
    """Give the next period's traffic shares, from the log so far. Keeps no state."""
    params, name, jobs = _tidied(options)
    from pipeline.project import storage
    from pipeline.report import terminal
    from pipeline.report.document import Document, Table
    from pipeline.running import asked

    found = asked.shares(params, name, options, jobs)
    if as_json:
        _print_json({"format_version": storage.FORMAT_VERSION, **found.model_dump()})
    else:
        table = Table(
            ["arm", "share"], [[arm, f"{share:.4f}"] for arm, share in found.shares.items()], "lr"
        )
        terminal.show(
            Document(
                f"Shares for {found.period or 'the next period'}",
                f"by {found.policy}, from {found.units:,} rewards",
                [table],
            )
        )
    for note in found.notes:
        say(note)
    _warn(found.warnings)
    say("Next: `pipeline audit`, with the same log, says what these shares have earned.")


@command()
@taking(RUNNING_LOG, AUDIT, PARAMS, JOBS, HELP_ALL)
def audit(out: Out = None, as_json: AsJson = False, **options: Any) -> None:
    """Say what a bandit earned, how its arms compare, and whether one may ship."""
    params, name, jobs = _tidied(options)
    from pipeline.pages.audit_page import brief_audit
    from pipeline.project import storage
    from pipeline.report import terminal
    from pipeline.running import asked, auditing

    dataset, found = asked.audit(params, name, options, jobs)
    page = auditing.write_audit(found, out or dataset.reports / "audit")
    if as_json:
        _print_json(storage.read_json(page.with_name("summary.json")))
        _warn([f"{each.text} [{each.code}]" for each in found.findings])
    else:
        terminal.show(brief_audit(found))
    say(f"Wrote {_shown(page)}")


@command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a DVC project for your own data. Overwrites nothing."""
    from pipeline.datasets.example import shop_log
    from pipeline.project.scaffold import write_project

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
    params = _params(options)
    from pipeline import stages
    from pipeline.cli.under_dvc import is_running
    from pipeline.project import storage
    from pipeline.project.paths import study_folder
    from pipeline.report import terminal
    from pipeline.studies.running import run_study

    folder = out or study_folder(params.root, name)
    document = run_study(name, params, folder, stages.Compute(**options).jobs, forced=is_running())
    if as_json:
        _print_json(storage.read_json(folder / "summary.json"))
    else:
        terminal.show(document)
    say(f"Wrote {_shown(folder / 'report.md')}")


def _add_stage(stage: str, text: str) -> None:
    @command(stage, help=text, rich_help_panel="Single stages", context_settings=WITH_SECTION)
    @taking(DATA, PARAMS, JOBS, HELP_ALL)
    def one_stage(context: typer.Context, **options: Any) -> None:
        _refuse_extra(context)
        dataset, compute = _dataset(options, stage)
        from pipeline import stages
        from pipeline.project import tidy

        with tidy.undone_if_refused(dataset):
            stages.build(dataset, stage, compute)
        say(f"{stage} is up to date for {dataset.name}")


_add_stage("download", "Fetch the raw files, or take note of local ones.")
_add_stage("prepare", "Turn the raw files into observations and features.")
_add_stage("train", "Split the units, and train the surrogate if there are features.")
_add_stage("pools", "Write the online and the offline pool.")


@command(rich_help_panel="Single stages")
@taking(PARAMS)
def watch(
    outside: Annotated[bool, typer.Option(help="Note only files outside data/logs.")] = False,
    **options: Any,
) -> None:
    """Note each stage's files, settings and code in data/watched, for DVC to compare."""
    from pipeline.cli.watch import write_watched

    params = _params(options)
    if not params.is_project:
        raise InputError("There is no params.yaml here. Run `pipeline init DIR` to make a project.")
    write_watched(params, outside)


@command("report", rich_help_panel="Single stages")
@taking(DATASET, PARAMS)
def write_report(out: Out = None, as_json: AsJson = False, **options: Any) -> None:
    """Write the report from the last replay's files."""
    from pipeline import stages
    from pipeline.cli.under_dvc import is_running
    from pipeline.project import layers, storage

    params = None if out else _params(options)
    folder = layers.reports_of(params, options["dataset"]) if params else Path(out or "")
    storage.read_json(folder / "summary.json")  # before the lock makes a folder
    with storage.locked(folder / storage.LOCK):
        _present(stages.report(folder, forced=is_running()), folder, as_json, "report.html")
        if params and options["dataset"] in layers.entries_of(params):
            stages.enlist(folder, params.root)


@command(rich_help_panel="Single stages")
@taking(PARAMS)
def index(**options: Any) -> None:
    """Write reports/index.html, which sets all data sets' reports side by side."""
    from pipeline.pages.index import write_index
    from pipeline.project.layers import entries_of

    params = _params(options)
    reports = params.root / "reports"
    enlisted = {mark.stem for mark in (params.root / "data" / "reported").glob("*.txt")}
    if not reports.is_dir():
        raise InputError("There are no reports here. Run `pipeline replay` first.")
    say(f"Wrote {_shown(write_index(reports, removed=enlisted - set(entries_of(params))))}")


def _params(options: dict[str, Any]) -> "Params":
    from pipeline.cli.under_dvc import mind_typed_labels
    from pipeline.project.layers import read_params

    params = read_params(options.pop("params"), options.pop("set") or ())
    mind_typed_labels(params)
    return params


def _tidied(options: dict[str, Any]) -> tuple["Params", str | None, int | None]:
    """Leave only the settings, and return the project, the data set's name and the threads."""
    params, jobs = _params(options), options.pop("jobs")
    options.pop("help_all")
    options |= {key: ",".join(options[key]) for key in ("policies", "accept") if options.get(key)}
    sys.path.append(str(params.root))  # for a user's own policy or model
    if jobs and jobs > 0:
        os.environ.setdefault("POLARS_MAX_THREADS", str(jobs))  # read when polars is imported
    return params, options.pop("dataset"), jobs


def _dataset(options: dict[str, Any], stage: str | None = None) -> tuple["Dataset", "Compute"]:
    from pipeline.cli.under_dvc import order_for
    from pipeline.project.layers import dataset_of, validated

    params, name, jobs = _tidied(options)
    scheduler = options.pop("scheduler", None)
    roles = (
        name,
        params.overrides,
        *(options[key] for key in ("arm", "arm_from", "reward", "arms")),
    )
    if options["log"] and not any(roles):
        from pipeline.datasets.log.first_look import advice_on
        from pipeline.tables.reading import Reading

        given = {key: options[key] for key in Reading.model_fields if options[key] is not None}
        reading = validated(Reading, given, "the log")
        raise InputError(advice_on(options["log"], options["outcomes"], reading))
    dataset = dataset_of(params, name, options)
    if stage and params.is_project:
        dataset = replace(dataset, order=order_for(params, dataset.name, stage))
    from pipeline.stages import Compute

    return dataset, Compute(jobs, scheduler)


def _present(summary: "Summary", folder: Path, as_json: bool, written: str) -> None:
    from pipeline.pages import report_page
    from pipeline.project import storage
    from pipeline.report import terminal
    from pipeline.results import wording

    if as_json:
        _print_json(storage.read_json(folder / "summary.json"))
    else:
        terminal.show(report_page.brief_report(summary))
    for sentence in wording.dropped_words(summary):
        say(sentence)
    _warn(summary.coded_warnings if as_json else report_page.remaining_warnings(summary))
    if step := report_page.next_step(summary):
        say(step)
    say(f"Wrote {_shown(folder / written)}")


def _print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2))


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


def _shown(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path

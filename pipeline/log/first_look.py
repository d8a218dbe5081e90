"""For a log whose columns have no roles yet: what it holds, and a command to start from."""

import tempfile
from dataclasses import replace
from pathlib import Path

from pipeline.core.places import without_secrets
from pipeline.core.words import quoted
from pipeline.io.remote import local_path
from pipeline.io.tables.files import read_table
from pipeline.io.tables.listing import listing_of
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.table import Table, Wanted
from pipeline.log.guessing import columns_of, guess_roles
from pipeline.settings.replay import ABOUT

ROWS, MOST_SHOWN = 300_000, 40


def _head(file: str, reading: Reading) -> tuple[Table, list[str]]:
    """The first rows in memory, and the names of all columns."""
    with tempfile.TemporaryDirectory(prefix="mla-replay-") as name:
        files = listing_of(local_path(file, Path(name) / "copy")).files
        table = read_table(files, Wanted([], others=True), reading, Path(name))
        table = read_table(files, Wanted(table.others[:1], others=True), reading, Path(name))
        head = replace(table, frame=table.frame.head(ROWS).collect().lazy())
    return head, [*table.names, *table.others]


def _as_typed(reading: Reading) -> list[str]:
    given = {key: getattr(reading, key) for key in Reading.model_fields}
    header = {True: ["--no-header"], False: ["--header"], None: []}[given.pop("no_header")]
    return header + [f"--{key.replace('_', '-')}={value}" for key, value in given.items() if value]


def advice_on(log: str, outcomes: str | None, reading: Reading, command: str = "replay") -> str:
    table, names = _head(log, reading)
    second = None
    if outcomes:
        theirs = (table, names) if outcomes == log else _head(outcomes, reading)
        second = without_secrets(outcomes), columns_of(*theirs, are_outcomes=True)
    guess = guess_roles(table, names, second)
    cells = {name: guess.cells[name].drop_nulls() for name in names}
    lines = [
        f"  {name}: {column.n_unique():,} different, such as "
        + ", ".join(value[:19] for value in column.unique(maintain_order=True)[:3])
        if len(column)
        else f"  {name}: empty, or a list, whose items are {name}.0 and so on"
        for name, column in list(cells.items())[:MOST_SHOWN]
    ]
    for key, about in ABOUT.items():
        if command not in about.commands:
            guess.roles.pop(key.replace("_", "-"), None)
    words = [
        "pipeline",
        command,
        "--log",
        without_secrets(log),
        *_as_typed(reading),
        *guess.options,
    ]
    return "\n".join(
        [
            "Say which columns to use: --arm COL and --reward COL, or --arms A,B,C for a reward "
            f"column per arm. {table.name} has:",
            *lines,
            *guess.doubts,
            *["With --save NAME, later commands need only --dataset NAME."] * (command == "replay"),
            "A guess, to check and copy:",
            f"  {' '.join(map(quoted, words))}",
        ]
    )

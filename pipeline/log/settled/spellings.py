"""One label in two Unicode forms, which look the same and are the same text."""

import unicodedata
from collections import defaultdict

import polars as pl

from pipeline.io.tables.table import Table
from pipeline.settings.log import LogSettings


def in_one_spelling(table: Table, settings: LogSettings) -> Table:
    """Respell an arm's labels in the form that an option names, or else in the composed one."""
    name = settings.arm_column
    if name is None or name not in table.names or table.dtype(name) != pl.String:
        return table
    arm = table.column(name)
    accented = table.frame.select(arm).filter(arm.str.len_bytes() > arm.str.len_chars()).unique()
    forms = defaultdict(list)
    for label in sorted(accented.collect().to_series()):
        forms[unicodedata.normalize("NFC", label)].append(label)
    named = [*settings.arms, settings.control]
    spellings = {
        label: next((each for each in alike if each in named), composed)
        for composed, alike in forms.items()
        for label in alike
        if len(alike) > 1
    }
    return (
        table.with_frame(table.frame.with_columns(arm.replace(spellings))) if spellings else table
    )

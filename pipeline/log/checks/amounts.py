"""Rewards that are not worth what they say: another currency, a failed payment, a sampled row."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.core.checks import Checks, Doubts
from pipeline.core.words import counted, option, some_of
from pipeline.inference.balance import balance_p_value
from pipeline.io.tables.table import PLACE
from pipeline.log.checks.joins import Joined
from pipeline.log.checks.judge import Judge, Reading
from pipeline.log.checks.logged import LEVEL
from pipeline.log.checks.sample import Sample
from pipeline.log.column_names import CURRENCIES, SAMPLING, STATUSES, speaks_of
from pipeline.settings.field_types import written_list

CONVERTED = re.compile(r"(^|_)(usd|eur|gbp|dollars?|euros?|converted|base)($|_)")
UNPAID = r"(?i)fail|declin|cancel|refund|void|reject|charge.?back|fraud|expired|unpaid"
OTHER_SCALE = 3.0  # times the usual amount, which no market's habits explain
FEW_ROWS = 0.01
ONE_CURRENCY = "Convert them to one."

check_rows_worth = Checks[Sample]()
check_outcomes_worth = Checks[Joined]()


def _in_one_currency(rows: pl.DataFrame, key: str, reward: str) -> tuple[str, pl.Series] | None:
    """What was seen, and the rewards with each currency's usual amount made the commonest one's."""
    amount = pl.col("reward").abs()
    paid = rows.filter(amount > 0).drop_nulls(key)
    sizes = paid.group_by(key).agg(pl.len(), usual=amount.mean()).sort("len", key, descending=True)
    if len(sizes) < 2 or paid["reward"].n_unique() < 3 or speaks_of(CONVERTED, reward):
        return None
    rates = pl.col(key).replace_strict(sizes[key], sizes["usual"][0] / sizes["usual"], default=1.0)
    logs = paid.select(rates.log()).to_series().to_numpy()
    is_far = (np.abs(logs) > np.log(OTHER_SCALE)).mean() > FEW_ROWS
    if not is_far and balance_p_value(logs, Judge().assignments(paid)) > LEVEL:
        return None
    cause = f"{reward!r} seems to be in several currencies ({some_of(sizes[key], 4)})."
    return cause, rows.select(pl.col("reward") * rates).to_series()


@check_rows_worth.add("pooled", grave=True)
def _currencies(sample: Sample) -> Doubts:
    rows, settings = sample.rows, sample.log.settings
    for key, name in {} if settings.has_totals or settings.outcomes else sample.names.items():
        if speaks_of(CURRENCIES, name) and (
            found := _in_one_currency(rows, key, str(settings.reward))
        ):
            other = rows.with_columns(reward=found[1])
            yield sample.log.judge.weigh(found[0], ONE_CURRENCY, rows, other, Reading.MENDED)


@check_rows_worth.add("uneven-loss", grave=True)
def _sampled(sample: Sample) -> Doubts:
    """A logger may keep every click, and only some of the other rows."""
    rows = sample.rows
    for key, name in sample.names.items():
        rates = rows[key].str.replace(r"^0,", "0.").cast(float, strict=False)
        rates = rates.fill_nan(None).fill_null(1.0)
        if speaks_of(SAMPLING, name) and rates.n_unique() > 1 and (rates > 0).all():
            weights = 1 / rates if (rates <= 1).all() else rates
            yield sample.log.judge.weigh(
                f"By {name!r}, some rows were kept more often than others.",
                "Export all of them, or a column for --count of how many each stands for.",
                rows,
                rows.with_columns(weight=weights * pl.Series(sample.assignments.weights)),
                Reading.CONTROLLED,
            )


def _beside(joined: Joined, words: re.Pattern[str]) -> Iterator[tuple[str, pl.DataFrame]]:
    """For each column of the outcomes with such a name: those that count, with it as `cell`."""
    table = joined.outcomes
    for name in (name for name in table.others if speaks_of(words, name)):
        cells = table.frame.select(PLACE, cell=table.column(name).cast(pl.String))
        due = joined.matched.filter(joined.is_due).drop_nulls("arm")
        yield name, due.join(cells, on=PLACE, maintain_order="left").collect()


@check_outcomes_worth.add("pooled", grave=True)
def _outcomes_currencies(joined: Joined) -> Doubts:
    for _, rows in _beside(joined, CURRENCIES) if joined.settings.per_unit != "any" else ():
        if found := _in_one_currency(rows, "cell", str(joined.settings.reward)):
            other = joined.observations(rows.with_columns(reward=found[1]).lazy())
            yield joined.weigh(found[0], ONE_CURRENCY, other)


@check_outcomes_worth.add("pooled", grave=True)
def _unpaid(joined: Joined) -> Doubts:
    is_unpaid = (pl.col("cell").str.contains(UNPAID) & (pl.col("reward") > 0)).fill_null(False)
    for name, rows in _beside(joined, STATUSES):
        if 0 < len(unpaid := rows.filter(is_unpaid)) < len(rows):
            values = unpaid["cell"].unique().sort().to_list()
            yield joined.weigh(
                f"The rewards include {counted(len(unpaid), 'outcome')} whose {name!r} is "
                f"{some_of(values, 3)}.",
                f"Leave them out, with {option('--where', f'{name}!={written_list(values)}')}.",
                joined.observations(rows.filter(~is_unpaid).lazy()),
                Reading.CONTROLLED,
            )

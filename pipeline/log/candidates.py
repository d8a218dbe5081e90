"""Which arms of a log are replayed."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from pipeline.core import limits
from pipeline.core.errors import InputError, near_miss, suggest
from pipeline.core.seeds import random_state
from pipeline.io.tables.listing import ROUTINE
from pipeline.io.tables.table import Table
from pipeline.io.tables.values import labels
from pipeline.log.prepared import count, size_of
from pipeline.settings.data import DataSettings
from pipeline.settings.roles import Roles

MOST_PLAIN_ARMS = 20  # which are no id, however few the rows


def refuse_an_id(observations: pl.LazyFrame, column: str) -> None:
    # The estimate needs no memory for millions of ids. A count that may be allowed is made exact.
    arms = observations.select(pl.col("arm").approx_n_unique()).collect().item()
    if arms <= MOST_PLAIN_ARMS / 2:
        return
    if arms < 2 * limits.MOST_ARMS:
        arms = observations.select(pl.col("arm").n_unique()).collect().item()
    rows = int(observations.select(size_of(observations).sum()).collect().item())
    if arms > limits.MOST_ARMS or arms > max(MOST_PLAIN_ARMS, rows / 3):
        arms = min(arms, rows)
        raise InputError(
            f"--arm {column!r} has about {arms:,} different values in {rows:,} rows, so it looks "
            "like an id. Pass an id as --unit, and as --arm the column that says what was shown. "
            "If these are a recommender's items, draw some with --arm-count 20 --min-users 100, "
            f"or name up to {limits.MOST_ARMS:,} of them with --arms."
        )


def rows_by_arm(observations: pl.LazyFrame) -> dict[str, int]:
    labelled = size_of(observations) * pl.col("reward").is_not_null()
    counts = observations.group_by("arm").agg(labelled.sum().cast(pl.Int64)).collect()
    return dict(sorted(counts.iter_rows(), key=lambda row: natural_order(row[0])))


def natural_order(label: str) -> tuple[str, str]:
    """Puts arm 2 before arm 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), label), label


def choose_candidates(
    rows: Mapping[str, int], named: Sequence[str], left_out: Mapping[str, str] | None = None
) -> list[str]:
    """The named arms, or else all that have enough rows."""
    for arm in named:
        if arm not in rows:
            raise InputError(f"The data have no arm {arm!r} with a reward. {suggest(arm, rows)}")
        if rows[arm] < limits.FEWEST_ROWS:
            raise InputError(
                f"The arm {arm!r} has {rows[arm]} rewards, and needs {limits.FEWEST_ROWS} or "
                "more. Leave it out of --arms."
            )
    arms = list(named) or [arm for arm in rows if rows[arm] >= limits.FEWEST_ROWS]
    if len(rows) == 1:
        files = [name for name, why in (left_out or {}).items() if why != ROUTINE]
        raise InputError(
            f"A replay needs two arms, and all usable rows are of {next(iter(rows))!r}. Check "
            "--arm, any --where, and that the other arms have rewards. If files or folders tell "
            "the arms apart, say which with --arm-from."
            + "".join(f" {name} was left out: {(left_out or {})[name]}." for name in files[:3])
        )
    if len(arms) < 2:
        raise InputError(
            f"A replay needs two arms with {limits.FEWEST_ROWS} or more rewards each, and the "
            f"data have {len(arms)}. Check --arm and --reward, or export more rows. If a row "
            "holds the totals of many units, name their number with --trials or --count."
        )
    return arms


def draws_of(
    arms: list[str], observations: pl.LazyFrame, settings: DataSettings
) -> list[list[str]]:
    """Each draw's arms, among those with `min_users`. Without `arm_count`, a draw has them all."""
    enough = f"{limits.FEWEST_ROWS} rewards"
    if settings.min_users:
        users, enough = _units_by_arm(observations), f"{settings.min_users:,} units"
        arms = [arm for arm in arms if users[arm] >= settings.min_users]
    if len(arms) < (size := settings.arm_count or 2):
        flags = ["--arm-count"] * bool(settings.arm_count) + ["--min-users"] * bool(
            settings.min_users
        )
        raise InputError(
            f"The replay needs {size:,} arms with {enough} or more, and the data have "
            f"{len(arms):,}. Lower {' or '.join(flags)}."
        )
    if not settings.arm_count:
        if len(arms) > limits.MOST_ARMS:
            raise InputError(
                f"{len(arms):,} arms have {enough} or more, and the limit is "
                f"{limits.MOST_ARMS:,}. Draw some of them with --arm-count."
            )
        return [arms]
    random = random_state(settings.seed)
    places = (random.permutation(len(arms))[:size] for _ in range(settings.draws))
    draws = [[arms[i] for i in sorted(draw)] for draw in places]
    if (drawn := len(set().union(*draws))) > limits.MOST_ARMS:
        raise InputError(
            f"The draws hold {drawn:,} arms, and the limit is {limits.MOST_ARMS:,}. Lower --draws."
        )
    return draws


def _units_by_arm(observations: pl.LazyFrame) -> dict[str, int]:
    if "count" in observations.collect_schema():
        return rows_by_arm(observations)
    units = observations.drop_nulls("reward").group_by("arm").agg(pl.n_unique("unit"))
    return dict(units.collect().iter_rows())


def have_history(observations: pl.LazyFrame, candidates: list[str]) -> bool:
    """Whether most of the candidates' rows have a unit with rewards on other arms."""
    is_candidate = pl.col("arm").is_in(candidates)
    rows = observations.drop_nulls("reward")
    known = rows.filter(is_candidate).join(rows.filter(~is_candidate), on="unit", how="semi")
    return count(known) > count(rows.filter(is_candidate)) / 2


def arms_in(table: Table, arm_column: str | None) -> list[str]:
    arms = labels(table, str(arm_column)).drop_nulls().unique().sort()
    return table.frame.select(arms).collect().to_series().to_list()


def refuse_misspelt_arms(table: Table, settings: Roles) -> None:
    """In a running log, a slip in --arms would retire an arm and bring it back as a new one."""
    served = arms_in(table, settings.arm_column) if settings.arms else []
    left_out = [arm for arm in served if arm not in settings.arms]
    for arm in settings.arms:
        if arm not in served and (meant := near_miss(arm, left_out)):
            raise InputError(
                f"--arms names {arm!r}, and the log has {meant!r}, which would get no traffic. "
                "Respell it. If it is a new arm, name both, or give it a name of its own."
            )

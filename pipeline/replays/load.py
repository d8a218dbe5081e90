"""Reading the pools' parquet files into the engine's arrays, a chunk at a time."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.core import limits
from pipeline.core.errors import InputError
from pipeline.core.facts import Facts
from pipeline.core.pools import Contexts, OfflinePool, Pools, Totals, starts_of
from pipeline.core.units import key_of, unit_keys
from pipeline.inference.effects import on_equal_items
from pipeline.inference.shift import measure_shift
from pipeline.io import storage
from pipeline.io.tables.table import scan
from pipeline.replays.worlds.subsets import some_arms
from pipeline.replays.worlds.tilting import tilted

FILES = ("online.parquet", "offline.parquet")
SCORES, SCORED = "scores.parquet", "scored.parquet"


def load_pools(folder: Path, minimize: bool, fewest_periods: int = 2) -> tuple[Pools, Facts]:
    """With `minimize`, rewards and surrogates are negated, so that more is better."""
    online_file, offline_file = (folder / name for name in FILES)
    facts = facts_of(folder)
    storage.read_stamp(offline_file)
    pools = _online(online_file, facts)
    refuse_odd_calendar(pools, fewest_periods)
    if facts.surrogate != "none":
        pools = replace(pools, offline=_offline(offline_file, facts, pools.first_period))
    if (folder / SCORED).is_file():
        pools = replace(pools, scored=_offline(folder / SCORED, facts, pools.first_period))
    if minimize:
        np.negative(pools.values, out=pools.values)
        if pools.contexts:
            for scores in (pools.contexts.scores, pools.contexts.predictions):
                if scores is not None:
                    np.negative(scores, out=scores)
        for pool in filter(None, [pools.offline, pools.scored]):
            np.negative(pool.scores, out=pool.scores)
    if pools.offline and facts.offline == "apart":
        shifted = replace(pools.offline, shift_kept=measure_shift(pools).kept)
        pools = replace(pools, offline=shifted)
    return pools, facts


def facts_of(folder: Path) -> Facts:
    return Facts(**storage.read_stamp(folder / FILES[0])["facts"])


def load_experiments(folder: Path, minimize: bool) -> tuple[dict[str, Pools], Facts]:
    """An archive's pools by experiment, in its order. Their offline pools are their own rows."""
    facts = facts_of(folder)
    assert facts.archive is not None
    if facts.archive.draws:
        pools, _ = load_pools(folder, minimize)
        if facts.is_paired and pools.periods is None:
            pools = _as_on_equal_items(pools)
        draws = (some_arms(pools, arms) for arms in facts.archive.draws)
        return dict(zip(facts.archive.experiments, draws, strict=True)), facts
    order = pl.col("experiment").cast(pl.Enum(facts.archive.experiments))
    rows = scan(folder / FILES[0]).sort(order, "arm", maintain_order=True).collect()
    arms = rows.group_by("experiment", "arm", maintain_order=True).len()
    values = np.ascontiguousarray(rows.select("reward", "surrogate").fill_null(0.0).to_numpy())
    values, units = values * (-1.0 if minimize else 1.0), unit_keys(rows["unit"])
    columns = {
        name: rows[name].to_numpy().astype(float) for name in ("weight", "count") if name in rows
    }
    if "period" in rows:
        periods = _periods_from(pl.min("period").over("experiment"))
        columns["period"] = rows.select(periods).to_series().to_numpy()
    if "count" not in columns and (columns["weight"] == 1).all():
        del columns["weight"]
    found, first = {}, 0
    for name, labels, sizes in (
        arms.group_by("experiment", maintain_order=True).agg("arm", "len").iter_rows()
    ):
        starts, own = starts_of(sizes), slice(first, first + sum(sizes))
        pools = _with_parts(
            Pools(tuple(labels), starts, values[own], units[own]),
            {key: each[own] for key, each in columns.items()},
            rows["period"][first] - int(columns["period"][first]) if "period" in columns else 0.0,
            facts,
        )
        if facts.surrogate != "none":
            counts = pools.totals.counts if pools.totals else None
            pools = replace(pools, offline=OfflinePool(starts, values[own, 1], units[own], counts))
        found[name], first = pools, own.stop
    return found, facts


def _as_on_equal_items(pools: Pools) -> Pools:
    fair = on_equal_items(pools)
    return pools if fair.item_offsets is None else tilted(pools, fair.overall_means)


def _online(file: Path, facts: Facts) -> Pools:
    optional = [
        name
        for name in ("count", "period", "item", "early", "cost")
        if name in scan(file).collect_schema()
    ]
    if "count" in optional or scan(file).select((pl.col("weight") != 1).any()).collect().item():
        optional.append("weight")
    apart, first_period = {name: pl.col(name).cast(pl.Float64) for name in optional}, 0.0
    if "period" in apart:
        first_period = scan(file).select(pl.min("period")).collect().item()
        apart["period"] = _periods_from(first_period)
    starts, units, values, columns = _by_arm(file, facts.arms, ["reward", "surrogate"], apart)
    pools = Pools(tuple(facts.arms), starts, values, units)
    pools = _with_parts(pools, columns, first_period, facts)
    if "item" in columns:
        contexts = _contexts(file.with_name(SCORES), columns["item"], facts)
        if "cost" in columns:
            costs = np.zeros((len(contexts.scores), len(facts.arms) if contexts.is_full else 1))
            costs[contexts.items, pools.row_arms if contexts.is_full else 0] = columns["cost"]
            contexts = contexts._replace(costs=costs)
        pools = replace(pools, contexts=contexts)
    return pools


def _contexts(file: Path, items: np.ndarray, facts: Facts) -> Contexts:
    scores, predictions = (
        _by_item(file, name, int(items.max()) + 1, facts)
        if name in scan(file).collect_schema()
        else None
        for name in ("surrogate", "prediction")
    )
    assert scores is not None
    return Contexts(
        scores, items.astype(np.int64), storage.read_stamp(file)["is_full"], predictions
    )


def _by_item(file: Path, name: str, count: int, facts: Facts) -> np.ndarray:
    """A score that the log lacks is the arm's usual one, moved as the unit's other scores are."""
    scores = np.full((count, len(facts.arms)), np.nan)
    cells = scan(file).select(
        "item", pl.col("arm").cast(pl.Enum(facts.arms)).to_physical(), surrogate=name
    )
    for batch in cells.collect_batches():
        scores[batch["item"].to_numpy(), batch["arm"].to_numpy()] = batch["surrogate"].to_numpy()
    if (is_lacking := np.isnan(scores)).any():
        usual = np.nanmean(scores, axis=0)
        common = np.nansum(scores - usual, axis=1) / np.count_nonzero(~is_lacking, axis=1).clip(1)
        scores = np.where(is_lacking, usual + common[:, None], scores)
    return scores


def _periods_from(first: float | pl.Expr) -> pl.Expr:
    """A calendar that 32 bits cannot hold is refused anyway."""
    return (pl.col("period") - first).clip(upper_bound=2**31 - 2).cast(pl.Int32)


def _with_parts(
    pools: Pools, columns: dict[str, np.ndarray], first_period: float, facts: Facts
) -> Pools:
    pools = replace(pools, weights=columns.get("weight"), signals=columns.get("early"))
    if "count" in columns:
        totals = Totals(columns["count"], facts.clustered, facts.dispersion)
        pools = replace(pools, weights=columns["weight"] * totals.counts, totals=totals)
    if "period" in columns:
        listed = {
            k: (int(span[0] - first_period), int(span[1] - first_period))
            for k, arm in enumerate(pools.labels)
            if (span := facts.listed.get(arm))
        }
        pools = replace(pools, periods=columns["period"], first_period=first_period, listed=listed)
    return pools


def _offline(file: Path, facts: Facts, first_period: float) -> OfflinePool:
    optional = {"count": pl.col("count").cast(pl.Float64), "period": _periods_from(first_period)}
    apart = {name: optional[name] for name in optional if name in scan(file).collect_schema()}
    starts, units, scores, columns = _by_arm(file, facts.arms, ["surrogate"], apart)
    return OfflinePool(
        starts, scores.ravel(), units, columns.get("count"), periods=columns.get("period")
    )


def refuse_odd_calendar(pools: Pools, fewest: int = 2) -> None:
    if pools.periods is None:
        return
    count, arms = int(pools.periods.max()) + 1, len(pools.labels)
    if count < fewest:
        raise InputError("All rows lie in one period. Choose a shorter --period, or use --periods.")
    if count > limits.MOST_PERIODS or count * arms > limits.MOST_PERIOD_CELLS:
        raise InputError(
            f"The log spans {count:,} periods, and the limit for {arms:,} arms is "
            f"{min(limits.MOST_PERIODS, limits.MOST_PERIOD_CELLS // arms):,}. Choose a longer "
            "--period, or look for a stray date."
        )


def _by_arm(
    path: Path, arms: list[str], together: list[str], apart: dict[str, pl.Expr]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """A counting sort: each arm's start, the units' keys, one table, and single columns."""
    counts = storage.rows_by_arm(path)
    starts = starts_of([counts.get(arm, 0) for arm in arms])
    cells = scan(path).select(
        pl.col("arm").cast(pl.Enum(arms)).to_physical().cast(pl.UInt16),
        key_of("unit"),
        pl.col(together).fill_null(0.0),
        **{name: column.fill_null(0) for name, column in apart.items()},
    )
    table, kinds = (
        np.empty((starts[-1], len(together))),
        pl.DataFrame(schema=cells.collect_schema()),
    )
    single = {name: np.empty(starts[-1], kinds[name].to_numpy().dtype) for name in ("unit", *apart)}
    targets, filled = dict(zip(together, table.T, strict=True)) | single, starts[:-1].copy()
    for rows in cells.collect_batches(chunk_size=1 << 16):
        codes = rows["arm"].to_numpy()
        sizes = np.bincount(codes, minlength=len(arms))
        places = np.empty(len(codes), np.int64)
        first = np.repeat(filled - starts_of(sizes)[:-1], sizes)
        places[np.argsort(codes, kind="stable")] = first + np.arange(len(codes))
        filled += sizes
        for name, target in targets.items():
            target[places] = rows[name].to_numpy()
    return starts, single.pop("unit"), table, single

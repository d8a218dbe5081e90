"""Columns that give away the reward, or that predict the arm."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import chdtrc

from pipeline.core.checks import Checks, Texts
from pipeline.core.units import sampled
from pipeline.inference.effects import two_way_effects
from pipeline.inference.group_means import group_means
from pipeline.log.prepared import FEATURE, Prepared, count, features_of, size_of
from pipeline.settings.data import DataSettings

MOST_ROWS = 200_000
LEAK = 0.85  # of the variance of the reward's ranks, explained by one feature
FEWEST_PROFILES = 200  # different rows of features, from which they can stand in for an id
LEVEL = 1e-4
SMALLEST_EFFECT = 0.02  # Cramer's V. Huge logs would otherwise flag what cannot matter.


@dataclass(frozen=True)
class Features:
    """Those of the arm alone are not looked at: they differ between arms by definition."""

    prepared: Prepared
    online: pl.LazyFrame
    seed: int
    settings: DataSettings

    @cached_property
    def sample(self) -> pl.DataFrame:
        rows = self.prepared.observations.filter(self.prepared.is_candidate).drop_nulls("reward")
        rows = sampled(rows, count(rows), MOST_ROWS, self.seed)
        return self.prepared.with_features(rows).collect()

    @cached_property
    def explained(self) -> dict[str, float]:
        """The share of the variance of the reward's ranks that each feature explains."""
        names = features_of(self.prepared.observations) + features_of(self.prepared.unit_features)
        if not names or self.prepared.has("count"):  # a row of totals says little of a leak
            return dict.fromkeys(names, 0.0)
        rank = _share_below("reward")
        centred = self.sample.select(rank - rank.mean().over("arm")).to_series().to_numpy()
        return {name: _explained(centred, _bins(self.sample, name, 40, "arm")) for name in names}

    @cached_property
    def by_time(self) -> str | None:
        """Whether the "shares" change over time, or "both" they and, to some effect, the reward."""
        if not self.prepared.has("time") or self.prepared.has("weight") or self.settings.period:
            return None
        timed = self.online.select("unit", "arm", "time", "reward", count=size_of(self.online))
        rows = sampled(timed, count(timed), MOST_ROWS, self.seed).collect()
        pairs = _assignments(rows)
        if pairs.is_empty() or not related(pairs, _bins(pairs, "time", 5), LEVEL):
            return None
        return "both" if moves_the_gaps(rows, _bins(rows, "time", 20)) else "shares"


check_features = Checks[Features]()


@check_features.add("drift-and-shares", grave=True)
def _drift_and_shares(features: Features) -> Texts:
    if features.by_time == "both":
        yield (
            "Assignment was not random: the arms' shares change over time, and so does the reward, "
            "which moves the gaps between the arms. Pass the logged probabilities with "
            "--propensity, or replay traffic shares with --period, which allows for it."
        )


@check_features.add("shares-change")
def _shares_change(features: Features) -> Texts:
    if features.by_time == "shares":
        yield (
            "The arms' shares change over time, so their means would mix their effect with any "
            "drift. None that matters was found within the arms. --period or --propensity allows "
            "for it."
        )


@check_features.add("leak", grave=True)
def _leak(features: Features) -> Texts:
    for name, share in features.explained.items():
        if share > LEAK:
            yield (
                f"The feature {name.removeprefix(FEATURE)!r} looks like a leak: alone it explains "
                f"{share:.0%} of how rewards rank. If it is not known before the arm is chosen, "
                "the saving is not real. Remove it from the features."
            )


@check_features.add("not-random", grave=True)
def _not_random(features: Features) -> Texts:
    # A leak follows the arm's effect.
    names = [name for name, share in features.explained.items() if share <= LEAK]
    if not names or features.settings.weight_cap:  # capped weights do not balance the arms
        return
    if features.prepared.is_full:  # nothing was assigned
        return
    named = features.prepared.facts.units_named or features.prepared.has("count")
    pairs = _assignments(features.sample) if named else _without_twins(features.sample, names)
    telling = [name for name in names if related(pairs, _bins(pairs, name, 5), LEVEL / len(names))]
    shown = ", ".join(repr(name.removeprefix(FEATURE)) for name in telling[:5])
    if telling and features.prepared.has("weight"):
        yield (
            "Assignment was not random, and the propensities do not undo that: after weighting, "
            f"the arm can still be predicted from {shown}. Give each row the probability that its "
            "arm had for that unit."
        )
    elif telling:
        text = (
            f"Assignment was not random: the arm can be predicted from {shown}. The arms' "
            "means then mix their effect with who saw them. Pass the logged probabilities "
            "with --propensity."
        )
        if not named:
            text += " If units return, name them with --unit first: that can look the same."
        yield text


def _assignments(rows: pl.DataFrame) -> pl.DataFrame:
    """A unit's repeated visits to one arm are one assignment."""
    if "count" in rows and (rows["count"] != 1).any():
        return rows
    return rows.unique(["unit", "arm"], keep="first", maintain_order=True)


def _without_twins(rows: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """With no id, rows that agree in many-valued features and in the arm are likely one unit's."""
    profiles = rows.select(names).n_unique()
    once = rows.unique([*names, "arm"], keep="first", maintain_order=True)
    return once if profiles >= FEWEST_PROFILES and len(once) <= 1.1 * profiles else rows


def _arm_numbers(rows: pl.DataFrame) -> np.ndarray:
    return (rows["arm"].rank("dense") - 1).to_numpy()


def _share_below(name: str, within: str | None = "arm") -> pl.Expr:
    share = (pl.col(name).rank("min") - 1) / pl.len()
    return share.over(within) if within else share


def _bins(rows: pl.DataFrame, name: str, most: int, within: str | None = None) -> np.ndarray:
    """Quantile bins that keep ties together, or the categories. 0 is for missing values."""
    if rows.schema[name].is_float():
        bins = (_share_below(name, within) * most).ceil() + 1
    else:
        bins = pl.col(name).rank("dense")
    return rows.select(bins.fill_null(0).cast(pl.Int64)).to_series().to_numpy()


def _explained(values: np.ndarray, bins: np.ndarray) -> float:
    """R^2 of the bins' means, each without the row that it predicts, so an id explains nothing."""
    others = np.bincount(bins)[bins] - 1
    predicted = (np.bincount(bins, values)[bins] - values) / others.clip(1)
    total = float(values @ values)
    return 1 - float(np.sum((values - predicted) ** 2)) / total if total > 0 else 0.0


def related(rows: pl.DataFrame, bins: np.ndarray, level: float) -> bool:
    """Pearson's test of the arm against the bins, without those that are too rare for it.

    With weights, each cell's variance is that of a weighted share, if that is larger.
    """
    arms = _arm_numbers(rows)
    sizes = rows["count"].to_numpy() if "count" in rows else np.ones(len(rows))
    weights = rows["weight"].to_numpy() if "weight" in rows else np.ones(len(rows))
    effective = np.bincount(arms, sizes * weights) ** 2 / np.bincount(arms, sizes * weights**2)
    usual = np.median(effective)
    common_bin = np.bincount(bins, sizes * weights)[bins] / (sizes @ weights) * usual >= 5
    kept = (effective[arms] >= usual / 5) & common_bin
    arms, bins = (np.unique(codes[kept], return_inverse=True)[1] for codes in (arms, bins))
    if not len(arms) or not arms.max() or not bins.max():
        return False
    table, squares = np.zeros((2, arms.max() + 1, bins.max() + 1))
    np.add.at(table, (arms, bins), (sizes * weights)[kept])
    np.add.at(squares, (arms, bins), (sizes * weights**2)[kept])
    totals = table.sum(axis=1, keepdims=True)
    units = totals**2 / squares.sum(axis=1, keepdims=True)
    expected = (units * table / totals).sum(axis=0) / units.sum()
    variances = expected / units
    if "weight" in rows:
        variances = np.maximum(variances, squares / totals**2)
    statistic, freedom = (
        ((table / totals - expected) ** 2 / variances).sum(),
        arms.max() * bins.max(),
    )
    effect = np.sqrt(max(statistic - freedom, 0) / (units.sum() * (min(table.shape) - 1)))
    return bool(chdtrc(freedom, statistic) < level and effect > SMALLEST_EFFECT)


def moves_the_gaps(rows: pl.DataFrame, bins: np.ndarray) -> bool:
    """Whether the bins' levels move an arm's mean by more than two of its standard errors."""
    raw, adjusted, variance = means_with_fixed_effects(rows, bins)
    units = np.bincount(_arm_numbers(rows), rows["count"].to_numpy())
    return bool(((raw - adjusted) ** 2 > 4 * variance / units).any())


def means_with_fixed_effects(
    rows: pl.DataFrame, bins: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The arms' means, the same with a level for each bin taken out, and the variance left."""
    arms, rewards, sizes = _arm_numbers(rows), rows["reward"].to_numpy(), rows["count"].to_numpy()
    means, effects = two_way_effects(rewards, (arms, bins), sizes, sweeps=20)
    levels = effects[bins]
    within = rows["variance"].fill_null(0).to_numpy() if "variance" in rows else 0.0  # of totals
    variance = np.average((rewards - levels - means[arms]) ** 2 + within, weights=sizes)
    raw = group_means(rewards, arms, sizes)
    return raw, means + np.average(levels, weights=sizes), float(variance)

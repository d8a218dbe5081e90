"""Summary statistics as rows: a few rewards with counts, which have just that mean and variance."""

import numpy as np
import polars as pl
from scipy.special import gammainc, gammaincinv, ndtri

from pipeline.core.ratios import ratio
from pipeline.log.columns import Columns
from pipeline.log.totals import counts
from pipeline.settings.roles import Roles

# The shares of a row's units at which one reward gives way to the next, finer in the long tail.
EDGES = np.array(
    [0, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.96, 0.985, 0.995, 0.9985, 0.9996, 0.9999, 1]
)
ROUNDING = 0.02  # by which a stated variance may miss that of 0/1 rewards
PAID_FORM = 2  # the gamma shape of the rewards beside zeros, about that of orders' amounts
SHAPES = {
    "0/1": "The variances are those of rewards of 0 or 1, so the replay draws those.",
    "gamma": "Only means and variances are known. The replay assumes gamma-shaped rewards. Where "
    "the spread is above the mean, it takes many to be 0, as for revenue.",
    "normal": "Only means and variances are known. The replay assumes normally shaped rewards.",
}


def moments(
    columns: Columns, settings: Roles, stated: pl.Expr, size: pl.Expr | None
) -> dict[str, pl.Expr]:
    """Each row's count, mean, and the variance of its units around that."""
    if settings.sd:
        assert size is not None
        spread = columns.numbers(settings.sd, "standard deviation")
        columns.table.refuse(settings.sd, spread < 0, "is no standard deviation. Correct it.")
        variance = pl.when(size <= 1).then(0.0).otherwise(spread**2 * (size - 1) / size)
        return {"reward": stated, "count": size, "variance": variance}
    size, name = counts(columns, str(settings.trials), "trials"), str(settings.squares)
    mean = pl.when(size > 0).then(stated / size).otherwise(0.0)
    squares = pl.when(size > 0).then(columns.numbers(name, "sum of squares") / size).otherwise(0.0)
    problem = (
        f"is too small for a sum of squares beside that {settings.reward!r}. Give the sum of each "
        "unit's squared reward, not of deviations. For a standard deviation, use --count and --sd."
    )
    columns.table.refuse(name, squares < mean**2 * (1 - 1e-3), problem)
    return {"reward": mean, "count": size, "variance": (squares - mean**2).clip(0)}


def as_rewards(observations: pl.LazyFrame) -> tuple[pl.LazyFrame, str]:
    """Rewards with counts in each row's place, and a note on the shape that they are given."""
    rows = observations.filter(pl.col("count") > 0).collect()
    sizes, means, variances = (
        rows[name].to_numpy()[:, None] for name in ("count", "reward", "variance")
    )
    shape = _shape(sizes, np.nan_to_num(means), np.nan_to_num(variances))
    if shape == "0/1":
        hits = np.round(sizes * np.nan_to_num(means))
        numbers, rewards = np.hstack([sizes - hits, hits]), np.array([0.0, 1.0]) + 0 * means
    elif shape == "gamma":
        numbers, rewards = _beside_zeros(sizes, means, variances)
    else:
        numbers, rewards = _strata(shape, sizes, means, variances)
    row, stratum = np.nonzero(numbers)
    values = {"count": numbers[row, stratum], "reward": rewards[row, stratum]}
    spread = rows[row].drop("variance").with_columns(**values)
    return spread.with_columns(pl.col("reward").fill_nan(None)).lazy(), SHAPES[shape]


def _shape(sizes: np.ndarray, means: np.ndarray, variances: np.ndarray) -> str:
    is_whole = np.abs(sizes * means - np.round(sizes * means)) < 1e-6 * sizes
    if is_whole.all() and np.allclose(variances, means * (1 - means), rtol=ROUNDING, atol=0):
        return "0/1"
    return "gamma" if (means[variances > 0] > 0).all() else "normal"


def _beside_zeros(
    sizes: np.ndarray, means: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Gamma strata, after one of exact zeros where the spread is above the mean.

    A gamma alone would have tiny values there. A policy takes their tiny variance at its word, and
    drops the arm for good, where it knows to doubt rewards that are all equal.
    """
    squares = variances + means**2
    fewest = sizes * np.nan_to_num(ratio(means**2, squares))  # if all that paid had paid alike
    paid = np.where(abs(fewest - 1) <= ROUNDING, 1, np.ceil(fewest * (1 + 1 / PAID_FORM)).clip(2))
    paid = np.where(variances > means**2, paid.clip(max=sizes), sizes)
    scale = sizes / paid
    spread = np.where(paid < sizes, (scale * squares - (scale * means) ** 2).clip(0), variances)
    numbers, rewards = _strata("gamma", paid, scale * means, spread)
    return np.hstack([sizes - paid, numbers]), np.hstack([0 * sizes, rewards])


def _strata(
    shape: str, sizes: np.ndarray, means: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whole numbers of units, and the mean reward of each, of shape (row, stratum)."""
    ends = np.round(EDGES * sizes)
    numbers, shares = np.diff(ends), ends / sizes
    with np.errstate(divide="ignore", invalid="ignore"):
        if shape == "gamma":
            form = np.nan_to_num(means**2 / variances, nan=1.0).clip(1e-6, 1e6)
            partial_means = gammainc(form + 1, gammaincinv(form, shares))
        else:
            partial_means = -np.exp(-(ndtri(shares) ** 2) / 2)
        steps = np.nan_to_num(np.diff(partial_means) / np.diff(shares))
        steps -= (numbers * steps).sum(axis=1, keepdims=True) / sizes
        # The strata's means vary a little less than their units, which the scale makes up for.
        scale = np.sqrt(variances * sizes / (numbers * steps**2).sum(axis=1, keepdims=True))
    return numbers, means + np.nan_to_num(scale, posinf=0.0) * steps

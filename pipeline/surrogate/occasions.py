"""The occasions on which a log's arms could be served, and what was known of each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy import sparse

from pipeline.core.units import FOLD, share_of
from pipeline.inference.propensity import FOLDS
from pipeline.log.checks.who import EXCESS, ONCE_EACH, PRIOR_ROWS
from pipeline.log.prepared import FEATURE, SCORE, Prepared, column_of, features_of
from pipeline.surrogate.design import Design, design_of
from pipeline.surrogate.matrix import Encoding, encoding_of
from pipeline.surrogate.shared_values import owners_of

OTHERS, ACTIVITY = "rewards on other arms", "number of rows"
MOST_SAMPLED, MOST_SAMPLED_CELLS = 30_000, 3_000_000
MOST_BENT, BINS = 30, 10  # features, up to which each number also has its quantiles
MANY_ARMS = 10  # of a unit. With fewer, the rank of its history would tell which it had.
MOST_LEVELS = 10  # of a category, whose balance is shown


@dataclass(frozen=True)
class Occasions:
    """An occasion is a unit, or a row if units repeat arms or rows have features of their own."""

    prepared: Prepared  # without the features of the arms
    table: pl.DataFrame  # unit, the log's features, `mass` in rows, and the unit's `history`
    rows: pl.DataFrame  # of the log, in order: arm, occasion, unit number and excess reward
    seed: int

    @cached_property
    def sample(self) -> np.ndarray:
        """The numbers of some occasions, drawn at random to stand for them all."""
        features = features_of(self.prepared.observations) + features_of(
            self.prepared.unit_features
        )
        most = min(MOST_SAMPLED, MOST_SAMPLED_CELLS // max(len(features), 1))
        return np.sort(np.random.default_rng(self.seed).permutation(len(self.table))[:most])

    @cached_property
    def encoding(self) -> Encoding:
        return encoding_of(self.prepared, is_public=False)[0]

    def encoded(self, numbers: np.ndarray) -> pl.DataFrame:
        return self.encoding.apply(self.prepared, self.table[numbers].lazy()).collect()

    @cached_property
    def encoded_sample(self) -> pl.DataFrame:
        return self.encoded(self.sample)

    @cached_property
    def _design(self) -> Design:
        owners = owners_of(self.encoded_sample, self.prepared.facts)
        return design_of(self.encoded_sample, owners, self.encoding)

    @cached_property
    def _quantiles(self) -> dict[str, np.ndarray]:
        if len(self.encoding.columns) > MOST_BENT:
            return {}
        bent = [name for name in self._design.numbers if name not in self._design.values]
        shares = np.arange(1, BINS) / BINS
        return {name: np.nanquantile(self.encoded_sample[name].to_numpy(), shares) for name in bent}

    def features(self, encoded: pl.DataFrame) -> sparse.csr_array:
        """The features, with steps at a number's quantiles: a ranker's rule is seldom a line."""
        blocks = [self._design.matrix(encoded)] if self.encoding.columns else []
        for name, edges in self._quantiles.items():
            values = encoded[name].to_numpy()[:, None]
            blocks.append(sparse.csr_array(np.hstack([values > edges, np.isnan(values)]) / 2))
        return sparse.csr_array(sparse.hstack([*blocks, sparse.csr_array((len(encoded), 0))]))

    def history(self, own: pl.DataFrame) -> dict[str, np.ndarray]:
        """Each occasion's standardised history, without the rewards of an arm's `own` rows."""
        units, arms = (self.table[name].to_numpy() for name in ("number", "arms"))
        own = own.drop_nulls("excess")
        excess, rewarded = (
            self.table[name].to_numpy() - np.bincount(own["number"], terms, units.max() + 1)[units]
            for name, terms in (("excess", own["excess"]), ("rewarded", None))
        )
        others = excess / rewarded.clip(1) * (arms - 1) / (arms - 1 + PRIOR_ROWS)
        traits = {OTHERS: others, ACTIVITY: np.log(self.table["rows"].to_numpy())}
        if np.median(arms) >= MANY_ARMS:
            traits[""] = np.sort(others[self.sample]).searchsorted(others)
        return {
            name: ((values - values.mean()) / values.std()).clip(-6, 6)
            for name, values in traits.items()
            if np.ptp(values)
        }

    def traits(self, encoded: pl.DataFrame) -> dict[str, list[np.ndarray]]:
        """By the user's column, the numbers whose means a fair assignment would balance."""
        found: dict[str, list[np.ndarray]] = {}
        for name in self.encoding.columns:
            values, levels = encoded[name].to_numpy(), self.encoding.categories.get(name)
            parts = [np.nan_to_num(values)]
            if levels is not None:
                parts = [values == code for code in range(min(len(levels), MOST_LEVELS))]
            found.setdefault(column_of(name, self.prepared.facts.vectors), []).extend(parts)
        return found


def occasions_of(prepared: Prepared, seed: int) -> Occasions:
    names = prepared.observations.collect_schema().names()
    scores = {
        name: f"{FEATURE}score of {name[len(SCORE) :]}" for name in names if name.startswith(SCORE)
    }
    rows = prepared.observations.rename(scores)
    # A feature of the arm alone would tell it from the others at once.
    context = _varying(rows, features_of(rows), "arm")
    every = rows.select("unit", "arm", *context, excess=EXCESS).collect()
    has_repeats = every.n_unique(["unit", "arm"]) < ONCE_EACH * len(every)
    is_by_row = has_repeats or bool(_varying(rows, context, "unit"))
    every = every.with_columns(number=pl.col("unit").rank("dense").cast(pl.Int64) - 1)
    every = every.with_columns(occasion=pl.int_range(pl.len()) if is_by_row else "number")
    history = every.group_by("number").agg(
        pl.sum("excess"), rewarded=pl.count("excess"), arms=pl.n_unique("arm"), rows=pl.len()
    )
    table = (
        every.group_by("occasion")
        .agg(pl.first("unit", "number", *context), mass=pl.len())
        .join(history, "number")
        .sort("occasion")
        .with_columns(fold=(share_of("unit", seed, FOLD) * FOLDS).cast(pl.Int64))
    )
    known = replace(prepared, observations=table.lazy(), arm_features=None)
    return Occasions(known, table, every.select("arm", "occasion", "number", "excess"), seed)


def _varying(rows: pl.LazyFrame, names: list[str], within: str) -> list[str]:
    found = rows.group_by(within).agg(pl.col(name).n_unique() > 1 for name in names).collect()
    return [name for name in names if found[name].any()]

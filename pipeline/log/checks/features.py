"""Features that give away the reward, or that the arms do not share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import fdtr

from pipeline.core.checks import Checks, Doubts, Texts
from pipeline.core.units import sampled
from pipeline.inference.balance import balance_p_value, prognostic_scores
from pipeline.inference.group_means import demeaned, group_means
from pipeline.log.checks.causes import levels_of
from pipeline.log.checks.judge import Reading, codes_of, judge_for
from pipeline.log.checks.logged import FEWEST_IDS, LEVEL
from pipeline.log.checks.who import remedy_for
from pipeline.log.column_names import EARLIER, is_effect, speaks_of
from pipeline.log.prepared import FEATURE, Prepared, count, features_of
from pipeline.settings.log import LogSettings

MOST_ROWS = 200_000
# Of the variance of the reward's ranks, explained by one feature, or by one named as earlier.
LEAK, EARLIER_LEAK = 0.85, 0.97
FEWEST_PROFILES = 200  # different rows of features, from which they can stand in for an id
EFFECT_LEVEL = 0.02  # for a feature that is named as what units do, such as their visits
TOO_EXACT = 0.5  # of the noise that a group's mean reward has, at most so much is left


@dataclass(frozen=True)
class Features:
    """A log's features, without those of the arm alone, which differ by definition."""

    prepared: Prepared
    seed: int
    settings: LogSettings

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
        return {name: _explained(centred, _bins(self.sample, name, 40)) for name in names}

    @cached_property
    def leaks(self) -> list[str]:
        return [
            name
            for name, share in self.explained.items()
            if share > (EARLIER_LEAK if speaks_of(EARLIER, name) else LEAK)
        ]


check_features = Checks[Features]()


@check_features.add("leak", grave=True)
def _leak(features: Features) -> Texts:
    for name in features.leaks:
        yield (
            f"The feature {name.removeprefix(FEATURE)!r} looks like a leak: alone it explains "
            f"{features.explained[name]:.0%} of how rewards rank. If it is not known before the "
            "arm is chosen, the saving is not real. Remove it from the features."
        )


@check_features.add("leak", grave=True)
def _holds_own_reward(features: Features) -> Texts:
    """A feature that follows a mean's luck, as a user's mean in this log does and no forecast."""
    for name in features.explained:
        rows, has_units = features.sample, features.prepared.facts.units_named
        if name not in features.leaks and rows.schema[name].is_float() and "count" not in rows:
            known = rows.drop_nulls(name)
            groupings = [["unit", name], [name]] if has_units else [[name]]
            if any(_follows_the_luck(known, name, keys) for keys in groupings):
                yield (
                    f"The feature {name.removeprefix(FEATURE)!r} holds each row's own reward: it "
                    "follows the mean reward of its rows more closely than chance allows. Work it "
                    "out from earlier data, or remove it from the features."
                )


def _follows_the_luck(rows: pl.DataFrame, name: str, keys: list[str]) -> bool:
    """An F test that the groups' means lie too near a line in the feature, or in it over n."""
    if rows.n_unique(keys) > len(rows) - FEWEST_IDS:
        return False
    groups, rewards = codes_of(rows, keys), rows["reward"].to_numpy()
    sizes, means = np.bincount(groups), group_means(rewards, groups)
    within = demeaned(demeaned(rewards, codes_of(rows, ["arm"])), groups)
    freedom, values = len(rows) - len(sizes), group_means(rows[name].to_numpy(), groups)
    if len(sizes) < FEWEST_IDS or not (noise := within @ within / freedom):
        return False
    terms = np.column_stack([np.ones(len(sizes)), values - values.mean(), values / sizes])
    roots = np.sqrt(sizes)
    slopes = np.linalg.lstsq(terms * roots[:, None], means * roots)[0]
    left, whole = (sizes @ (means - fit) ** 2 for fit in (terms @ slopes, rewards.mean()))
    ratio = left / (len(sizes) - 3) / noise
    is_exact = ratio < TOO_EXACT and fdtr(len(sizes) - 3, freedom, ratio) < LEVEL**2
    return bool(is_exact and left < whole / 2)


@check_features.add("not-random", grave=True)
def _unbalanced(features: Features) -> Doubts:
    """A feature in which the arms differ. The arm was aimed by it, or changes it. The plain gap is
    right only in the second case, and the adjusted one only in the first.
    """
    prepared, settings = features.prepared, features.settings
    names = [name for name in features.explained if name not in features.leaks]
    # Capped weights do not balance the arms, and where every unit has all, none was assigned.
    if not names or settings.weight_cap or prepared.is_full:
        return
    if any(each.grave and each.code == "not-random" for each in prepared.facts.findings):
        return
    is_named = prepared.facts.units_named or prepared.has("count")
    rows = features.sample if is_named else _without_twins(features.sample, names)
    judge, rewards = judge_for(settings), rows["reward"].to_numpy()
    assignments, notes = judge.assignments(rows), []
    for key in names:
        name = key.removeprefix(FEATURE)
        scores = prognostic_scores(rewards, assignments, *levels_of(rows[key]))
        level = EFFECT_LEVEL if is_effect(name) else LEVEL
        if balance_p_value(scores, assignments) > level / len(names):
            continue
        cause = f"The arms differ in the feature {name!r} by more than chance"
        fix = remedy_for(settings)
        if prepared.has("weight"):
            cause = f"{cause}, also after weighting"
        else:
            fix = f"Otherwise it was aimed by it. {fix}"
        doubt = judge.weigh(
            f"{cause}.",
            f"If the arm changes it, remove it from the features. {fix}",
            rows,
            rows.with_columns(reward=rewards - scores),
            Reading.MENDED,
        )
        if doubt.rests:
            yield doubt
            return
        notes.append(doubt)
    yield from notes[:1]


def _without_twins(rows: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """With no id, rows that agree in many-valued features and in the arm are likely one unit's."""
    profiles = rows.select(names).n_unique()
    once = rows.unique([*names, "arm"], keep="first", maintain_order=True)
    return once if profiles >= FEWEST_PROFILES and len(once) <= 1.1 * profiles else rows


def _share_below(name: str) -> pl.Expr:
    return ((pl.col(name).rank("min") - 1) / pl.len()).over("arm")


def _bins(rows: pl.DataFrame, name: str, most: int) -> np.ndarray:
    """Quantiles within each arm, with ties together, or the categories. 0 is for no value."""
    if rows.schema[name].is_float():
        bins = (_share_below(name) * most).ceil() + 1
    else:
        bins = pl.col(name).rank("dense")
    return rows.select(bins.fill_null(0).cast(pl.Int64)).to_series().to_numpy()


def _explained(values: np.ndarray, bins: np.ndarray) -> float:
    """R^2 of the bins' means, each without the row that it predicts, so an id explains nothing."""
    others = np.bincount(bins)[bins] - 1
    predicted = (np.bincount(bins, values)[bins] - values) / others.clip(1)
    total = float(values @ values)
    return 1 - float(np.sum((values - predicted) ** 2)) / total if total > 0 else 0.0

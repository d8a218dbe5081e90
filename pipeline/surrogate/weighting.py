"""--estimate-propensity: weights for a log whose arms were not assigned at random.

A row weighs the rows of its occasion, over the chance that such an occasion has the arm. So each
arm's rows stand for the whole log's, as they do under logged propensities.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import polars as pl
from scipy import sparse

from pipeline.core.errors import InputError
from pipeline.core.facts import Balance, Facts, Overlap, Weighting
from pipeline.inference import propensity
from pipeline.log.checks.judge import judge_for
from pipeline.log.checks.propensities import check_overlap
from pipeline.log.checks.who import Who, check_who
from pipeline.log.prepared import Prepared
from pipeline.settings.training import SurrogateSettings
from pipeline.surrogate.occasions import OTHERS, Occasions, occasions_of

SCALES = (0.03, 0.1, 0.3, 1.0, 3.0)  # of a feature's likely slope. The history's is 1.
MOST_TRIED_ARMS, MOST_SHOWN = 5, 8


@dataclass(frozen=True)
class Arm:
    """One candidate's rows, among the log's occasions."""

    occasions: Occasions
    rows: pl.DataFrame

    @cached_property
    def served(self) -> np.ndarray:
        return np.unique(self.rows["occasion"].to_numpy())

    @cached_property
    def history(self) -> dict[str, np.ndarray]:
        return self.occasions.history(self.rows)

    @property
    def some_served(self) -> np.ndarray:
        return self.served[:: 1 + len(self.served) // (len(self.occasions.sample) + 1)]

    def design(self, numbers: np.ndarray, scale: float) -> tuple[sparse.csr_array, np.ndarray]:
        """The traits of some occasions, and their folds."""
        encoded = self.occasions.encoded(numbers)
        history = [sparse.csr_array(values[numbers, None]) for values in self.history.values()]
        traits = sparse.hstack([scale * self.occasions.features(encoded), *history], "csr")
        return sparse.csr_array(traits), encoded["fold"].to_numpy()

    def cases(self, scale: float) -> propensity.Cases:
        sample, served = self.occasions.sample, self.some_served
        others = np.setdiff1d(sample, self.served)
        rates = len(served) / len(self.served), len(sample) / len(self.occasions.table)
        traits, folds = self.design(np.concatenate([served, others]), scale)
        has_arm = np.arange(len(folds)) < len(served)
        return propensity.Cases(traits, has_arm, folds, np.log(rates[0] / rates[1]))

    def chances(self, scale: float) -> tuple[np.ndarray, np.ndarray]:
        """The arm's chances on the occasions that were served, and on the sample of all."""
        slopes, sample = propensity.slopes_by_fold(self.cases(scale)), self.occasions.sample
        parts = np.array_split(self.served, 1 + len(self.served) // (len(sample) + 1))
        *served, everyone = (
            propensity.chances_of(*self.design(part, scale), slopes) for part in (*parts, sample)
        )
        return np.concatenate(served), everyone


def estimate_weights(prepared: Prepared, settings: SurrogateSettings) -> tuple[pl.DataFrame, Facts]:
    """Each row's weight, and the facts with the overlap, the balance and any doubts about them."""
    occasions, facts = occasions_of(prepared, settings.seed), prepared.facts
    own = occasions.rows.with_row_index().filter(prepared.is_candidate)
    by_arm = own.partition_by("arm", as_dict=True)

    def arms() -> Iterator[Arm]:
        return (Arm(occasions, by_arm[(arm,)]) for arm in facts.arms)

    scale, masses = _scale_for(occasions, arms()), occasions.table["mass"].to_numpy()
    weights, overlap, balance = np.ones(len(occasions.rows)), [], dict[str, np.ndarray]()
    for label, arm in zip(facts.arms, arms(), strict=True):
        served, everyone = arm.chances(scale)
        places = arm.served.searchsorted(arm.rows["occasion"].to_numpy())
        rows = np.bincount(places)
        each = (masses[arm.served] / served / rows).clip(max=settings.weight_cap)
        weights[arm.rows["index"].to_numpy()] = each[places]
        low, middle, high = np.quantile(everyone, [0.05, 0.5, 0.95])
        unreached = propensity.unreached_share(everyone, masses[occasions.sample], served)
        overlap.append(Overlap(arm=label, low=low, middle=middle, high=high, unreached=unreached))
        for name, differences in _differences(arm, rows, rows * each):
            balance[name] = np.maximum(balance.get(name, 0), differences)

    worst = sorted(balance, key=lambda name: -balance[name][0])
    shown = [Balance(trait=n, before=balance[n][0], after=balance[n][1]) for n in worst]
    weighting = Weighting(overlap=overlap, balance=shown[:MOST_SHOWN], traits=len(shown))
    table = pl.DataFrame({"weight": weights})
    findings = check_overlap(overlap)
    if OTHERS in balance and not (findings or settings.weight_cap):
        weighted = prepared.with_weights(table.lazy()).observations
        findings = check_who(Who(weighted, facts.arms, settings, judge_for(settings)))
    return table, facts.knowing(weighting=weighting).noting(*findings)


def _scale_for(occasions: Occasions, arms: Iterator[Arm]) -> float:
    """The features' scale that best foretells who got the first few arms."""
    tried = list(islice(arms, MOST_TRIED_ARMS))
    if occasions.features(occasions.encoded_sample).shape[1]:
        return min(SCALES, key=lambda s: sum(propensity.log_loss(arm.cases(s)) for arm in tried))
    if OTHERS not in tried[0].history:
        raise InputError(
            "--estimate-propensity has nothing to go by. Name what the arms were chosen by with "
            "--features or --unit-features, or give --unit for units that have several arms."
        )
    return 1.0


def _differences(
    arm: Arm, plain: np.ndarray, weighted: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Each trait's gap between the arm and the whole log, in deviations, before and after."""
    occasions, kept = arm.occasions, arm.served.searchsorted(arm.some_served)
    own, everyone = (
        occasions.traits(encoded)
        | {name: [values[numbers]] for name, values in arm.history.items() if name}
        for numbers, encoded in (
            (arm.some_served, occasions.encoded(arm.some_served)),
            (occasions.sample, occasions.encoded_sample),
        )
    )
    masses = occasions.table["mass"].to_numpy()[occasions.sample]
    for name in own:
        for mine, theirs in zip(own[name], everyone[name], strict=True):
            if deviation := theirs.std():
                means = np.array([np.average(mine, weights=w[kept]) for w in (plain, weighted)])
                yield name, np.abs(means - np.average(theirs, weights=masses)) / deviation

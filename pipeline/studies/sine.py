"""The paper's sine reward, and surrogates from real models that are fitted to it."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pipeline.core.errors import InputError
from pipeline.core.pools import Pools, pools_of
from pipeline.settings.field_types import Count
from pipeline.studies.sweeps import Simulation

try:
    from joblib import Parallel, delayed
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LinearRegression
    from sklearn.neural_network import MLPRegressor
    from sklearn.svm import SVR
    from sklearn.tree import DecisionTreeRegressor
except ImportError as error:
    raise InputError("This study needs scikit-learn: pip install scikit-learn") from error

ARMS = 5


class SineSimulation(Simulation):
    draws: Annotated[Count, Field(ge=2, le=1000)] = 10  # of the weights, the data and the models
    train_rows: Annotated[Count, Field(ge=20, le=100_000)] = 1000
    pool_rows: Annotated[Count, Field(ge=20, le=1_000_000)] = 5000

    @property
    def choices(self) -> str:
        return (
            f"The paper gives neither its weights nor its training size. Here there are "
            f"{self.draws} seeded draws of the weights. Each arm's model has its library's default "
            f"settings (the network has one hidden layer of 100 units), is fitted to "
            f"{self.train_rows:,} rows, and scores a pool of {self.pool_rows:,} others. "
            "The intervals of regret hold for these draws. Those of savings and ratios also cover "
            "other draws."
        )


def sine_rewards(
    weights: Sequence[float], noise: float, rows: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    features = random.standard_normal((rows, 2))
    return features, np.sin(features**2 @ weights) + noise * random.standard_normal(rows)


def sine_pools(
    study: SineSimulation, noise: float, models: Sequence[str], jobs: int | None
) -> dict[str, list[Pools]]:
    """For each model, the pools of each draw. The models share their rewards."""
    tasks = [(draw, k) for draw in range(study.draws) for k in range(ARMS)]
    arms = Parallel(jobs or -1)(delayed(_arm)(study, noise, models, *task) for task in tasks)
    draws = [arms[start : start + ARMS] for start in range(0, len(arms), ARMS)]
    return {
        model: [pools_of([y for y, _ in draw], [x[model] for _, x in draw]) for draw in draws]
        for model in models
    }


def with_mean_gap(pools: Pools, gap: float) -> Pools:
    """Shift each arm's rewards, so that the gaps keep their proportions and have this mean."""
    gaps = pools.truth.gap
    values = pools.values.copy()
    values[:, 0] += np.repeat(gaps * (1 - gap / gaps[gaps > 0].mean()), pools.online_sizes)
    return replace(pools, values=values)


def _arm(
    study: SineSimulation, noise: float, models: Sequence[str], draw: int, k: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    random = np.random.default_rng([study.seed, draw, k])
    weights = random.standard_normal(2).tolist()
    training = sine_rewards(weights, noise, study.train_rows, random)
    features, rewards = sine_rewards(weights, noise, study.pool_rows, random)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the default budget is the choice
        warnings.filterwarnings("ignore", "X does not have valid feature names")
        return rewards, {m: _model(m, draw).fit(*training).predict(features) for m in models}


def _model(name: str, seed: int) -> Any:
    if name == "lightgbm":
        from pipeline.surrogate.model import lightgbm

        options = {"deterministic": True, "force_col_wise": True, "verbosity": -1}
        return lightgbm.LGBMRegressor(random_state=seed, n_jobs=1).set_params(**options)
    return {
        "linear": LinearRegression(),
        "svr": SVR(),
        "network": MLPRegressor(random_state=seed),
        "tree": DecisionTreeRegressor(random_state=seed),
    }[name]

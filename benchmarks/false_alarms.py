"""How many clean logs get a grave warning. They vary in size, arms, reward and spare columns."""

import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from pipeline import stages
from pipeline.settings import layers

LOGS = 200


def clean_log(random: np.random.Generator) -> tuple[pl.DataFrame, dict[str, object]]:
    rows, arms = int(10 ** random.uniform(2.7, 4.3)), int(random.integers(2, 9))
    age = random.integers(18, 80, rows)
    weighted = random.random() < 0.3
    chances = np.exp(np.outer(weighted * (age - 49) / 30, np.linspace(-1, 1, arms)))
    chances /= chances.sum(axis=1, keepdims=True)
    arm = (random.random((rows, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    latent = 0.1 * arm + (age - 49) / 40 + random.standard_normal(rows)
    rewards = [latent, 1 * (latent > 1), np.exp(latent), random.poisson(np.exp(latent / 2))]
    columns = {
        "user": np.arange(rows) if random.random() < 0.5 else random.integers(rows, size=rows),
        "day": np.sort(random.integers(20_000, 20_030, rows)),
        "arm": arm,
        "reward": rewards[random.integers(len(rewards))],
        "age": age,
        "country": random.choice(["DE", "FR", "JP", "US"], rows),
        "chance": chances[np.arange(rows), arm],
        "date": np.datetime64("2025-01-01") + random.integers(0, random.integers(3, 400), rows),
        "total_tokens": random.integers(50, 900, rows) * (1 + arm),
        "visits": 1 + random.poisson(30, rows),
    }
    extras = {"unit": "user", "time": "day", "features": "age,country"}
    options: dict[str, object] = {k: v for k, v in extras.items() if random.random() < 0.6}
    return pl.DataFrame(columns), options | ({"propensity": "chance"} if weighted else {})


def clean_experiment(random: np.random.Generator) -> tuple[pl.DataFrame, dict[str, object]]:
    """Users who return and keep their arm, or daily totals. Both follow a weekly cycle."""
    arms, days = int(random.integers(2, 6)), int(random.integers(7, 60))
    parts = random.dirichlet(np.full(arms, 20.0))
    cycle = 1 + random.uniform(0.1, 0.5) * np.sin(
        2 * np.pi * (np.arange(days) + random.random()) / 7
    )
    rates = 10 ** random.uniform(-2, -0.6) * np.outer(cycle, 1 + 0.05 * np.arange(arms))
    options: dict[str, object] = {"time": "day", "period": "day"} if random.random() < 0.4 else {}
    options["split"] = dict(enumerate(parts.tolist()))
    if random.random() < 0.5:
        users = random.poisson(10 ** random.uniform(2.5, 5.5) * np.outer(cycle[::-1], parts))
        day, arm = np.indices(users.shape).reshape(2, -1)
        columns = {"users": users.ravel(), "reward": random.binomial(users, rates).ravel()}
        options["trials"] = "users"
    else:
        people = int(10 ** random.uniform(3, 4.2))
        user = np.repeat(np.arange(people), random.geometric(random.uniform(0.2, 0.8), people))
        arm, keenness = random.choice(arms, people, p=parts)[user], random.lognormal(0, 0.5, people)
        day = random.choice(days, len(user), p=cycle / cycle.sum())
        columns = {
            "user": user,
            "reward": 1 * (random.random(len(user)) < rates[day, arm] * keenness[user]),
        }
        options["unit"] = "user"
    return pl.DataFrame(columns | {"day": np.datetime64("2025-01-01") + day, "arm": arm}), options


def count_warnings(make: Callable[[np.random.Generator], tuple[pl.DataFrame, dict]]) -> None:
    found = Counter[tuple[str, bool]]()
    for seed in range(LOGS):
        log, options = make(np.random.default_rng(seed))
        with tempfile.TemporaryDirectory() as name:
            log.write_parquet(path := Path(name) / "log")
            options |= {"log": path, "arm": "arm", "reward": "reward", "trees": 20}
            dataset = layers.dataset_of(layers.Params(Path(name), {}, {}), None, options)
            findings = stages.check(dataset, stages.Compute(1)).findings
        found.update({(each.code, each.grave) for each in findings})
    for (code, grave), logs in found.most_common():
        print(f"{code}{' (grave)' * grave}: {logs} of {LOGS} logs")


if __name__ == "__main__":
    for kind in (clean_experiment, clean_log):
        print(kind.__name__)
        count_warnings(kind)

"""A recommender's synthetic log, with a known truth: who got which item, and what they thought."""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import expit

ROLES = {"arm": "item", "unit": "user", "reward": "y"}
LOG = "--log log.parquet --arm item --unit user --reward y"


class Shop(NamedTuple):
    """Every user's reward on every item. Users differ by their `age`, and by what no table has."""

    rewards: np.ndarray  # (user, item)
    kindness: np.ndarray  # by user, standardised: all that they add to a reward
    users: pl.DataFrame
    items: pl.DataFrame

    @property
    def means(self):
        return {f"i{k}": mean for k, mean in enumerate(self.rewards.mean(axis=0))}

    def log(self, chances, seed=0):
        """Each pair is there by its chance."""
        user, item = np.nonzero(np.random.default_rng(seed).random(self.rewards.shape) < chances)
        names = self.items["item"].gather(item)
        return pl.DataFrame({"user": user, "item": names, "y": self.rewards[user, item].round(3)})

    def ranked(self, arms, strength=1.0):
        """Of the first items, every other one goes to kind users, and the rest to harsh ones."""
        signs = np.where(np.arange(len(self.items)) < arms, (-1) ** np.arange(len(self.items)), 0)
        return expit(-0.7 + strength * np.outer(self.kindness, signs))


def shop(users=800, items=40, seed=0):
    random = np.random.default_rng(seed)
    age, mood = random.standard_normal((2, users))
    length, quality = random.standard_normal(items), 0.1 * random.standard_normal(items)
    kindness = 0.8 * age + 0.6 * mood
    rewards = 3 + kindness[:, None] + 0.3 * length + quality + random.normal(0, 0.7, (users, items))
    return Shop(
        rewards,
        kindness,
        pl.DataFrame({"user": range(users), "age": (40 + 10 * age).round(1)}),
        pl.DataFrame({"item": [f"i{k}" for k in range(items)], "length": length.round(3)}),
    )


def first(count):
    return [f"i{k}" for k in range(count)]

"""`Bandit`: a replayed policy, ready to serve real traffic."""

import json
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from pipeline.bandits import levels
from pipeline.bandits.arm_totals import ArmTotals
from pipeline.bandits.shares import default_floor
from pipeline.base.errors import InputError
from pipeline.live import inputs
from pipeline.live.inputs import Label
from pipeline.live.personal import Personal
from pipeline.live.recipe import Recipe
from pipeline.live.saved import FORMAT_VERSION, SavedBandit, reading
from pipeline.live.steering import Steering


class Bandit:
    """Chooses arms with the formulas that the replay uses. Not safe to share between threads.

    `offline` maps each arm to the surrogate's scores on units that have no reward. A policy that
    uses no surrogate can be given `arms` instead.

    >>> bandit = Bandit("mla-thompson", offline={"a": [0.2, 0.4], "b": [0.5, 0.1]})
    >>> arm = bandit.select()
    >>> bandit.update(arm, reward=1.0, surrogate=0.3)
    >>> Bandit.from_json(bandit.to_json()).select() == bandit.select()
    True
    """

    def __init__(
        self,
        policy: str,
        offline: Mapping[Any, ArrayLike] | None = None,
        batch_size: int = 1,
        seed: int = 0,
        *,
        arms: Iterable[Label] | None = None,
        batch_rule: Literal["units", "means"] = "units",
        minimize: bool = False,
        horizon: int | None = None,
        floor: float | None = None,
        after: int = 0,
        prior: Mapping[str, Any] | None = None,
    ) -> None:
        inputs.refuse_odd(offline, minimize)
        recipe = Recipe(
            policy, batch_size, seed, batch_rule, bool(minimize), horizon, floor, after, prior
        )
        self._start(recipe, (offline or {}) if arms is None else arms)
        record, learner = recipe.record, self._learner
        if record.uses_surrogate and (record.learns or not record.looks_first):
            inputs.set_offline(learner.arms, self._labels, offline or {}, policy, recipe.minimize)
            learner.arms["offline_count"] /= learner.rule.units_per_observation

    def _start(self, recipe: Recipe, arms: Iterable[Label]) -> None:
        self._recipe = recipe
        self._labels = inputs.labels_of(arms)
        self._numbers = {label: k for k, label in enumerate(self._labels)}
        self._learner = recipe.learner(len(self._labels))

    def select(self, scores: Mapping[Any, float] | None = None) -> Label:
        """The arm to pull next. It may be called many times before the rewards come back.

        A contextual policy takes the unit's `scores`, one for every arm.
        """
        if isinstance(self._learner, Personal):
            return self._labels[self._learner.select_for(self._scores(scores))]
        self._refuse_units(scores)
        if self._recipe.floor:
            warnings.warn(
                "floor has no effect on select(). It holds for shares(), so draw the arm from "
                "those.",
                stacklevel=2,
            )
        return self._labels[self._learner.select()]

    def update(
        self,
        arm: Label,
        reward: ArrayLike,
        surrogate: ArrayLike | Mapping[Any, float] | None = None,
        *,
        scores: Mapping[Any, float] | None = None,
    ) -> None:
        """Learn from one pull of any arm: numbers, or arrays of `batch_size` values.

        A contextual policy takes one unit, with the `scores` that it was served on, and keeps
        it until a batch is full. Bad input raises ValueError and changes nothing.
        """
        k, learner = inputs.number_of(arm, self._numbers), self._learner
        if isinstance(surrogate, Mapping):  # given by position
            scores, surrogate = surrogate, None
        if isinstance(learner, Personal):
            if surrogate is not None:
                raise InputError(
                    f"{self._recipe.policy} takes scores={{arm: score}} in place of `surrogate`."
                )
            rewards = inputs.checked(reward, "The reward", self._minimize)
            if len(rewards) != 1:
                raise InputError("An update holds one unit: one reward, and that unit's scores.")
            learner.observe_unit(k, float(rewards[0]), self._scores(scores))
            return
        self._refuse_units(scores)
        rewards, surrogates = inputs.observations(reward, surrogate, self._needs, self._minimize)
        if len(rewards) != learner.rule.batch_size:
            raise InputError(
                f"batch_size is {learner.rule.batch_size}, but the update holds {len(rewards)} "
                "rewards. Pass one full batch to each update, and keep the rest until it fills one."
            )
        learner.observe(k, rewards, surrogates)

    def _scores(self, scores: Any) -> np.ndarray:
        return inputs.scores_of(scores, self._numbers, self._recipe.policy, self._minimize)

    def _refuse_units(self, scores: Any) -> None:
        if isinstance(self._learner, Steering):
            raise InputError(
                f"{self._recipe.policy} works in periods. Use shares, update_signals and "
                "update_period."
            )
        if scores is not None:
            raise InputError(
                f"{self._recipe.policy} does not look at a unit's scores for all arms. Drop "
                "`scores`, or use mla-contextual."
            )

    def shares(
        self, traffic: int | None = None, waiting: Mapping[Any, ArrayLike] | None = None
    ) -> dict[Label, float]:
        """Each arm's share of the next period. Log them as propensities.

        `traffic` is the period's expected units, by default as many as the last one had. `waiting`
        maps arms to the surrogate's scores of units that were served and have no reward yet.
        """
        self._refuse_batches()
        if traffic is not None and not (isinstance(traffic, int | np.integer) and traffic > 0):
            raise InputError(f"traffic must be a whole number from 1, not {traffic!r}.")
        if not isinstance(waiting, Mapping | None):
            raise InputError("`waiting` must be a dict from arms to their units' scores.")
        count = len(self._labels)
        pending = np.zeros((count, 2))
        for arm, values in (waiting or {}).items():
            if len(scores := inputs.checked(values, "The waiting scores", self._minimize)):
                pending[inputs.number_of(arm, self._numbers)] = len(scores), scores.mean()
        size = float(traffic or self._learner.traffic or count)
        floor = default_floor(count) if self._recipe.floor is None else float(self._recipe.floor)
        shares = self._learner.shares(pending, size, floor)
        return dict(zip(self._labels, shares.tolist(), strict=True))

    def update_period(self, results: Mapping[Any, Any]) -> None:
        """Learn from one whole period: {arm: (rewards, surrogates)}, of any lengths.

        The arms are compared within the period, so a trend that they share does no harm. Bad input
        raises ValueError and changes nothing.
        """
        self._refuse_batches()
        inputs.warn_of_totals(results, self._needs)
        cells = np.zeros(len(self._labels), levels.CELL)
        if isinstance(results, Mapping) and all(isinstance(x, ArmTotals) for x in results.values()):
            for arm, totals in results.items():  # as a replay hands them to a user's own policy
                cells[inputs.number_of(arm, self._numbers)] = totals.cell(self._minimize)
        else:
            for k, units in inputs.by_arm(
                results, self._numbers, self._needs, self._minimize
            ).items():
                if len(units[0]):
                    levels.summarise(*units, cells[k])
        self._learner.observe_period(cells)

    def update_signals(self, signals: Mapping[Any, ArrayLike]) -> None:
        """For early-thompson: one whole period's early signals, as {arm: signals}.

        Once that period is ripe, pass its (rewards, signals) to `update_period`.
        """
        if not isinstance(self._learner, Steering):
            raise InputError(f"{self._recipe.policy} takes no early signal. Use early-thompson.")
        cells = np.zeros(len(self._labels), levels.CELL)
        for k, (values, _) in inputs.by_arm(signals, self._numbers, None, self._minimize).items():
            if len(values):
                levels.summarise(values, values, cells[k])
        self._learner.observe_signals(cells)

    def update_totals(self, totals: Mapping[Any, Any]) -> None:
        """Learn from one whole period of 0/1 rewards: {arm: (successes, trials)}.

        It is `update_period` with those units written out. A policy with a surrogate must have
        just one offline score for each arm. Bad input raises ValueError and changes nothing.
        """
        self._refuse_batches()
        if self._needs and (self._learner.arms["offline_count"] != 1).any():
            twin = self._recipe.record.twin or "thompson"
            raise InputError(
                f"Totals hold no scores, which {self._needs} needs. Use {twin}, or update_period, "
                "or give `offline` one prediction for each arm."
            )
        cells, sign = np.zeros(len(self._labels), levels.CELL), -1.0 if self._minimize else 1.0
        for k, (successes, trials) in inputs.totals_by_arm(totals, self._numbers).items():
            if trials:
                cell, ends = cells[k], (sign * (successes == trials), sign * (successes > 0))
                cell["count"], cell["reward_mean"] = trials, sign * successes / trials
                cell["reward_squares"] = successes * (1 - successes / trials)
                cell["surrogate_mean"] = self._learner.arms[k]["offline_mean"]
                cell["lowest"], cell["highest"] = min(ends), max(ends)
        self._learner.observe_period(cells)

    def _refuse_batches(self) -> None:
        if self._recipe.record.looks_first:
            raise InputError(
                f"{self._recipe.policy} picks an arm for each unit, so it has no periods. Use "
                "select and update."
            )
        if self._recipe.batch_size > 1:
            raise InputError("Periods have any length. Make the bandit without a batch_size.")

    def bounds(self) -> dict[Label, float]:
        """Each arm's index in the next round: for a Thompson policy, that round's draws, and for
        a sequential test its estimates.

        An arm that is still owed initial pulls has an infinite index. With `minimize` these are
        lower bounds, and the lowest wins.
        """
        indices = self._learner.indices()
        if self._learner.rule.initial_pulls:  # a policy that needs no reward has none for its index
            indices += np.nan_to_num(self._learner.shared[0]["origin"])
        signed = -indices if self._minimize else indices
        return dict(zip(self._labels, signed.tolist(), strict=True))

    def to_json(self) -> str:
        state = {"format_version": FORMAT_VERSION, "arms": self._labels}
        state |= self._recipe.saved(self._learner) | self._learner.saved()
        return json.dumps(state, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The bandit that `to_json` saved. It makes the decisions that the original would have."""
        with reading(SavedBandit, text, "Bandit") as saved:
            recipe = Recipe(**{field.name: getattr(saved, field.name) for field in fields(Recipe)})
            bandit = object.__new__(cls)  # the state stands in for the offline scores
            bandit._start(recipe, saved.arms)
            bandit._learner.restore(saved)
        return bandit

    def __repr__(self) -> str:
        updates = self._learner.updates
        return f"Bandit({self._recipe.policy!r}, {len(self._labels)} arms, {updates} updates)"

    @property
    def _looks_first(self) -> bool:
        """Tells a replay what the signature of `select` cannot."""
        return self._recipe.record.looks_first

    @property
    def _minimize(self) -> bool:
        return self._recipe.minimize

    @property
    def _needs(self) -> str | None:
        """The policy's name, if it cannot do without the surrogate, or the early signal."""
        is_needed = self._learner.rule.assisted or isinstance(self._learner, Steering)
        return self._recipe.policy if is_needed else None

"""`Bandit`: a replayed policy, ready to serve real traffic."""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Literal, Self
from uuid import UUID

import numpy as np
from numpy.typing import ArrayLike

from pipeline.core.errors import InputError
from pipeline.policies.arm_totals import ArmTotals
from pipeline.policies.offers import OFF
from pipeline.policies.shares import default_floor
from pipeline.serve import inputs
from pipeline.serve.assigning import arm_for
from pipeline.serve.contextual import ContextualLearner
from pipeline.serve.inputs import Label
from pipeline.serve.recipe import Recipe
from pipeline.serve.saved import FORMAT_VERSION, SavedBandit, reading
from pipeline.serve.steering import Steering

if TYPE_CHECKING:
    import polars as pl


class Bandit:
    """A policy that serves real traffic, by the formulas that the replay uses.

    Serve one unit at a time with `select` and `update`, or by periods with `shares`, `assign` and
    `update_period`. "mla-ucb" is from Ji, Pan, Zhu and Lei, "Multi-Armed Bandits With Machine
    Learning-Generated Surrogate Rewards", and docs/method.md has the other policies' sources.
    Guard a bandit with a lock if threads share it.

    Args:
        policy: Its name, such as "mla-ucb", "thompson" or "mla-gittins".
        offline: For each arm, the surrogate's scores on units that have no reward.
        batch_size: How many units each `update` holds.
        seed: Makes `select` repeat itself, also in each copy. Without one, each copy draws anew.
        arms: The arms' labels, as texts or integers. By default, the keys of `offline`.
        batch_rule: Whether the policy learns from a batch's "units", or only from their "means".
        minimize: Whether the reward is a cost.
        horizon: About how many rounds there will be, or with periods units. The policies
            "gittins", "mla-gittins" and "mla-contextual" need it.
        floor: Each arm's least share. By default `select` has none, and `shares` has 0.01, or a
            fifth of an even share if that is less.
        after: How many more units the last arm will serve, once the horizon is over.
        prior: What a replay learnt: its summary's `prior` under "archive" or "early".
        experiment: A name, which `assign` needs. It joins the hash, so that two experiments split
            the same users independently.

    >>> bandit = Bandit("mla-thompson", offline={"a": [0.2, 0.4], "b": [0.5, 0.1]}, seed=0)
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
        seed: int | None = None,
        *,
        arms: Iterable[Label] | None = None,
        batch_rule: Literal["units", "means"] = "units",
        minimize: bool = False,
        horizon: int | None = None,
        floor: float | None = None,
        after: int = 0,
        prior: Mapping[str, Any] | None = None,
        experiment: str | None = None,
    ) -> None:
        inputs.refuse_odd(offline, minimize)
        recipe = Recipe(
            policy,
            batch_size,
            0 if seed is None else seed,
            batch_rule,
            bool(minimize),
            horizon,
            floor,
            after,
            prior,
            experiment,
            needs_name=experiment is None,
            draws_anew=seed is None,
        )
        self._start(recipe, (offline or {}) if arms is None else arms)
        self._set_offline(self._learner.arms, self._labels, offline or {})

    def _set_offline(
        self, arms: np.ndarray, labels: list[Label], offline: Mapping[Any, ArrayLike]
    ) -> None:
        record = self._recipe.record
        if record.uses_surrogate and (record.learns or not record.looks_first):
            inputs.set_offline(arms, labels, offline, self._recipe.policy, self._minimize)
            arms["offline_count"] /= self._learner.rule.units_per_observation

    def _start(
        self, recipe: Recipe, arms: Iterable[Label], statuses: Sequence[int] | None = None
    ) -> None:
        self._recipe = recipe
        self._labels = inputs.labels_of(arms)
        self._numbers = {label: k for k, label in enumerate(self._labels)}
        self._learner = recipe.learner(len(self._labels), statuses.count(OFF) if statuses else 0)
        self._periods: dict[str, set[str]] = {}

    def select(
        self, scores: Mapping[Any, float] | None = None, *, among: Iterable[Label] | None = None
    ) -> Label:
        """Pick an arm for the next unit. It may be called many times before a reward is in.

        Args:
            scores: For a contextual policy, the unit's score for every arm.
            among: The arms that this unit may get. By default, all that are on offer.

        Returns:
            The arm's label.
        """
        offered = np.flatnonzero(self._statuses(among))
        if isinstance(self._learner, ContextualLearner):
            return self._labels[self._learner.select_for(offered, self._scores(scores, offered))]
        self._refuse_units(scores)
        return self._labels[self._learner.select(offered, float(self._recipe.floor or 0))]

    def update(
        self,
        arm: Label,
        reward: ArrayLike,
        surrogate: ArrayLike | Mapping[Any, float] | None = None,
        *,
        scores: Mapping[Any, float] | None = None,
    ) -> None:
        """Learn from one pull of any arm. Bad input raises `InputError`, and changes nothing.

        A contextual policy takes one unit, and keeps it until a batch is full.

        Args:
            arm: The one that was served.
            reward: A number, or an array of `batch_size` of them.
            surrogate: The model's score of the same units on this arm, if the policy uses one.
            scores: For a contextual policy, those that the unit was served on.
        """
        k, learner = inputs.number_of(arm, self._numbers), self._learner
        if isinstance(surrogate, Mapping):  # given by position
            scores, surrogate = surrogate, None
        if isinstance(learner, ContextualLearner):
            if surrogate is not None:
                raise InputError(
                    f"{self._recipe.policy} takes scores={{arm: score}} in place of `surrogate`."
                )
            rewards = inputs.checked(reward, "The reward", self._minimize)
            if len(rewards) != 1:
                raise InputError("An update holds one unit: one reward, and that unit's scores.")
            learner.observe_unit(k, float(rewards[0]), self._scores(scores, [k]))
            return
        self._refuse_units(scores)
        rewards, surrogates = inputs.observations(reward, surrogate, self._needs, self._minimize)
        if len(rewards) != learner.rule.batch_size:
            raise InputError(
                f"batch_size is {learner.rule.batch_size}, but the update holds {len(rewards)} "
                "rewards. Pass one full batch to each update, and keep the rest until it fills one."
            )
        learner.observe(k, rewards, surrogates)

    def _scores(self, scores: Any, arms: Iterable[int]) -> list[float | None]:
        needed = [self._labels[k] for k in arms]
        return inputs.scores_of(scores, self._numbers, needed, self._recipe.policy, self._minimize)

    def _statuses(self, among: Iterable[Label] | None) -> np.ndarray:
        statuses = self._learner.statuses
        if among is None:
            return statuses
        if isinstance(among, str) or not isinstance(among, Iterable):
            raise InputError(f"`among` must be a list of arms, not {among!r}.")
        numbers = [inputs.number_of(arm, self._numbers) for arm in among]
        if not (kept := statuses * np.isin(range(len(statuses)), numbers)).any():
            raise InputError("`among` names no arm that is on offer. Name one that is not retired.")
        return np.asarray(kept)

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
        self,
        traffic: int | None = None,
        waiting: Mapping[Any, ArrayLike] | None = None,
        *,
        among: Iterable[Label] | None = None,
    ) -> dict[Label, float]:
        """Give each offered arm's share of the next period. Log them as propensities.

        Args:
            traffic: The period's expected units. By default, as many as the last one had.
            waiting: For each arm, the scores of units that were served and have no reward yet.
            among: The arms to share it among. By default, all that are on offer.

        Returns:
            A share for each of those arms. They sum to 1.
        """
        if not isinstance(waiting, Mapping | None):
            raise InputError("`waiting` must be a dict from arms to their units' scores.")
        pending = np.zeros((len(self._labels), 2))
        for arm, values in (waiting or {}).items():
            if len(scores := inputs.checked(values, "The waiting scores", self._minimize)):
                pending[inputs.number_of(arm, self._numbers)] = len(scores), scores.mean()
        return self._shares(inputs.optional_count(traffic, "traffic"), pending, among)

    def _shares(
        self, traffic: int | None, pending: np.ndarray, among: Iterable[Label] | None
    ) -> dict[Label, float]:
        self._refuse_batches()
        statuses = self._statuses(among)
        offered = np.flatnonzero(statuses)
        size = float(traffic or self._learner.traffic or len(offered))
        floor = (
            default_floor(len(offered)) if self._recipe.floor is None else float(self._recipe.floor)
        )
        shares = self._learner.shares(statuses, pending, size, floor)
        if not (shares.min() >= 0 and abs(shares.sum() - 1) < 1e-6):
            raise InputError(
                "This bandit's state or prior gives no valid shares, so it is damaged. Load an "
                "earlier state, or start a new bandit."
            )
        return {self._labels[k]: float(shares[k]) for k in offered}

    def assign(
        self, unit: str | int, *, among: Iterable[Label] | None = None
    ) -> tuple[Label, float]:
        """Draw a unit's arm from the shares, by a hash of its id. It changes no state.

        So any worker that has loaded the same state gives the unit the same arm.

        Args:
            unit: Its id.
            among: The arms that this unit may get. By default, all that are on offer.

        Returns:
            The arm, and its propensity.
        """
        if not isinstance(unit, str | int | np.integer | UUID):
            raise InputError(f"A unit's id must be a text or a whole number, not {unit!r}.")
        if self._recipe.needs_name:
            raise InputError(
                "assign needs the experiment's name, or all your experiments would put a user in "
                "the same arm. Make the bandit with one, as in experiment='checkout'."
            )
        shares = self.shares(among=among)
        arm = arm_for(unit, shares, int(self._recipe.seed), self._recipe.experiment)
        return arm, shares[arm]

    def update_period(self, results: Mapping[Any, Any], period: Hashable = None) -> None:
        """Learn from one whole period. Bad input raises `InputError`, and changes nothing.

        The arms are compared within the period, so a trend that they share does no harm.

        Args:
            results: {arm: (rewards, surrogates)}, with a value for each unit, or without a
                surrogate {arm: rewards}.
            period: A key, such as the date. A period whose key was seen is not counted again.
        """
        self._refuse_batches()
        cells = inputs.cells_of_period(results, self._numbers, self._needs, self._minimize)
        if self._is_new("rewards", period):
            self._learner.observe_period(cells)

    def update_totals(self, totals: Mapping[Any, Any], period: Hashable = None) -> None:
        """Learn from one whole period of 0/1 rewards, as `update_period` would from its units.

        A policy with a surrogate must have just one offline score for each arm.

        Args:
            totals: {arm: (successes, trials)}.
            period: A key, such as the date. A period whose key was seen is not counted again.
        """
        self._refuse_batches()
        arms = self._learner.arms
        if self._needs and (arms["offline_count"] != 1).any():
            twin = self._recipe.record.twin or "thompson"
            raise InputError(
                f"Totals hold no scores, which {self._needs} needs. Use {twin}, or update_period, "
                "or give `offline` one prediction for each arm."
            )
        cells = inputs.cells_of_totals(totals, self._numbers, arms["offline_mean"], self._minimize)
        if self._is_new("rewards", period):
            self._learner.observe_period(cells)

    def update_signals(self, signals: Mapping[Any, Any], period: Hashable = None) -> None:
        """Learn from one whole period's early signals, for "early-thompson".

        Once that period has matured, pass its (rewards, signals) to `update_period`.

        Args:
            signals: {arm: signals}, with a value for each unit.
            period: A key, such as the date. A period whose key was seen is not counted again.
        """
        if not isinstance(self._learner, Steering):
            raise InputError(f"{self._recipe.policy} takes no early signal. Use early-thompson.")
        if isinstance(signals, Mapping) and all(isinstance(x, ArmTotals) for x in signals.values()):
            cells = inputs.cells_of_period(signals, self._numbers, None, self._minimize)
        else:
            units = inputs.by_arm(signals, self._numbers, None, self._minimize)
            cells = inputs.cells_of({k: (x, x) for k, (x, _) in units.items()}, len(self._labels))
        if self._is_new("signals", period):
            self._learner.observe_signals(cells)

    def _is_new(self, kind: str, period: Hashable) -> bool:
        """Whether the period is unseen, which it then no longer is. Keys count as their text."""
        if period is None:
            return True
        seen = self._periods.setdefault(kind, set())
        is_new = str(period) not in seen
        seen.add(str(period))
        return is_new

    def add_arm(self, arm: Label, offline: ArrayLike | None = None) -> None:
        """Offer a new arm, or a retired one again. The others keep what is known of them.

        A new arm gets an even share until it has a few rewards.

        Args:
            arm: Its label.
            offline: Its offline scores, if the policy uses a surrogate.
        """
        (label,) = inputs.labels_of([arm])
        learner, offered = self._learner, np.count_nonzero(self._learner.statuses) + 1
        if label in self._numbers and learner.statuses[self._numbers[label]]:
            raise InputError(f"{label!r} is on offer already.")
        if (self._recipe.floor or 0) * offered > 1:
            raise InputError(
                f"A floor of {self._recipe.floor} leaves no room for {offered} arms. Retire one "
                "first."
            )
        if label in self._numbers:
            learner.reinstate(self._numbers[label])
            return
        new = np.zeros(1, learner.arms.dtype)
        self._set_offline(new, [label], {} if offline is None else {label: offline})
        learner.add_arm()
        learner.arms[-1] = new[0]
        self._numbers[label] = len(self._labels)
        self._labels.append(label)

    def retire_arm(self, arm: Label) -> None:
        """Offer an arm no more. Its late rewards are still taken.

        Args:
            arm: Its label.
        """
        k = inputs.number_of(arm, self._numbers)
        if not np.delete(self._learner.statuses, k).any():
            raise InputError(f"{arm!r} is the last arm on offer. Add another first.")
        self._learner.retire(k)

    def standings(self) -> "pl.DataFrame":
        """Each arm's units and mean, from the best down. In periods, the mean allows for a trend.

        It has no intervals, since those of a bandit's own data mislead. `pipeline.audit` has them.
        """
        import polars as pl

        learner, sign = self._learner, -1.0 if self._minimize else 1.0
        table = pl.DataFrame(
            {
                "arm": inputs.as_column(self._labels),
                "units": learner.arms["pulls"] * learner.rule.batch_size,
                "mean": pl.Series(sign * learner.means()).fill_nan(None),
                "offered": learner.statuses > 0,
            }
        )
        return table.sort(
            "mean", descending=not self._minimize, nulls_last=True, maintain_order=True
        )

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
            indices += self._learner.level
        signed = -indices if self._minimize else indices
        return dict(zip(self._labels, signed.tolist(), strict=True))

    def to_json(self) -> str:
        """The whole state as JSON, which this and every later release reads."""
        state: dict[str, Any] = {"format_version": FORMAT_VERSION, "arms": self._labels}
        state |= self._recipe.saved(self._learner) | self._learner.saved()
        if self._periods:
            state["periods"] = {kind: sorted(keys) for kind, keys in self._periods.items()}
        return json.dumps(state, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Load a state.

        Args:
            text: What `to_json` gave.

        Returns:
            The `Bandit`. With a seed, it selects as the original would have.
        """
        with reading(SavedBandit, text, "Bandit") as saved:
            recipe = Recipe(**{field.name: getattr(saved, field.name) for field in fields(Recipe)})
            bandit = object.__new__(cls)  # the state stands in for the offline scores
            bandit._start(recipe, saved.arms, saved.standings)
            bandit._learner.restore(saved)
            bandit._periods = {kind: set(keys) for kind, keys in saved.periods.items()}
        bandit._part_from_copies()
        return bandit

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._part_from_copies()

    def _part_from_copies(self) -> None:
        if self._recipe.draws_anew:
            self._learner.draw_anew()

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

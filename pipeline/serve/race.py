"""`Race`: a replayed strategy of choosing, ready for real labels."""

import json
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pipeline.core.errors import InputError
from pipeline.core.words import some_of
from pipeline.policies import moments, race_gaps, race_state, stopping
from pipeline.serve import inputs
from pipeline.serve.inputs import Label
from pipeline.serve.saved import FORMAT_VERSION, SavedRace, moments_of, reading

if TYPE_CHECKING:
    import polars as pl

SETTINGS = ("arms", "tolerance", "risk", "paired", "minimize", "budget", "items")
ARRAYS = ("alive", "active", "returned", "products", "tallies", "missed", "lone")


class Race:
    """Says which arms to label next, until one is known to be the best, or nearly.

    It stops by the asymptotic confidence sequence of Waudby-Smith, Arbour, Sinha, Kennedy and
    Ramdas, which holds however often one looks.

    Args:
        offline: For each arm, the surrogate's scores on unlabelled units.
        tolerance: How far from the best a right choice may be. By default, 5% of the reward's
            standard deviation.
        risk: The probability of a wrong choice.
        arms: The arms' labels, as texts or integers. By default, the keys of `offline`.
        paired: Whether all arms are labelled on the same units.
        minimize: Whether the reward is a cost.
        budget: The labels that you can afford. The race then rests some arms, so that `leader` is
            a better guess.
        items: The size of the benchmark. Its last item then ends the race with a winner.

    >>> race = Race(arms=["a", "b"], tolerance=0.1)
    >>> while race.winner is None:
    ...     race.update({"a": race.labels % 3, "b": 5.0})
    >>> Race.from_json(race.to_json()).winner
    'b'
    """

    def __init__(
        self,
        offline: Mapping[Any, ArrayLike] | None = None,
        tolerance: float | None = None,
        risk: float = 0.05,
        *,
        arms: Iterable[Label] | None = None,
        paired: bool = True,
        minimize: bool = False,
        budget: int | None = None,
        items: int | None = None,
    ) -> None:
        inputs.refuse_odd(offline, minimize)
        self._labels = inputs.labels_of((offline or {}) if arms is None else arms)
        if len(self._labels) < 2:
            raise InputError("A race needs two arms or more.")
        is_number = isinstance(tolerance, int | float | np.integer | np.floating)
        if tolerance is not None and not (is_number and 0 <= tolerance < np.inf):
            raise InputError(f"tolerance must be a number from 0, not {tolerance!r}.")
        if not (isinstance(risk, float | np.floating) and 0 < risk < 0.5):
            raise InputError(f"risk must be a probability between 0 and 0.5, not {risk!r}.")
        self._budget = inputs.optional_count(budget, "budget")
        self._items = inputs.optional_count(items, "items")
        self._tolerance = None if tolerance is None else float(tolerance)
        self._risk, self._minimize = float(risk), bool(minimize)
        self._numbers = {label: k for k, label in enumerate(self._labels)}
        self._strategy = race_state.Strategy(True, bool(paired), bool(offline))
        self._state = race_state.new_state(len(self._labels), bool(paired), self._items)
        moments.forget(self._state.arms, self._state.shared[0])
        if offline:
            inputs.set_offline(self._state.arms, self._labels, offline, "The race", self._minimize)
            if (self._state.arms["offline_count"] == self._items).all():  # the scores of every item
                self._state.arms["offline_count"] = race_state.EXACT

    @property
    def winner(self) -> Label | None:
        """The arm that has won, or None until the race may stop."""
        number = int(self._state.tallies[race_state.WINNER])
        return self._labels[number - 1] if number else None

    @property
    def leader(self) -> Label:
        """The best guess so far. Only a `winner` comes with the promise."""
        if self.winner is not None:
            return self.winner
        return self._labels[race_gaps.leader_of(self._strategy, self._state, 0)]

    @property
    def remaining(self) -> list[Label]:
        """The arms to label on the next unit. Once there is a winner, it alone."""
        if self.winner is not None:
            return [self.winner]
        return [self._labels[k] for k in np.flatnonzero(self._state.active)]

    @property
    def labels(self) -> int:
        """How many labels have been used."""
        return int(self._state.arms["count"].sum())

    def update(self, results: Mapping[Any, Any]) -> None:
        """Learn from one unit, picked at random.

        Labels of arms that are not `remaining`, and any after the end, are passed over. Bad input
        raises `InputError`, and changes nothing.

        Args:
            results: {arm: (reward, surrogate)}, or {arm: reward}. An arm may be missing, and is
                then compared with others on the items that both have.
        """
        needed_by = "The race" if self._strategy.assisted else None
        units = inputs.by_arm(results, self._numbers, needed_by, self._minimize, one_unit=True)
        for k, (rewards, _) in units.items():
            if len(rewards) != 1:
                raise InputError(
                    f"An update holds one unit: one reward for each arm. {self._labels[k]!r} has "
                    f"{len(rewards)}."
                )
        state = self._state
        state.labels[0] = np.nan
        for k, (reward, surrogate) in units.items():
            if state.active[k]:
                state.labels[:, k] = reward[0], surrogate[0]
        if self.winner is None:
            tolerance = np.nan if self._tolerance is None else self._tolerance
            spent = self.labels + np.count_nonzero(~np.isnan(state.labels[0]))
            left = float(self._budget - spent) if self._budget else np.nan
            stopping.advance(self._strategy, state, tolerance, self._risk, left)
            self._withhold_an_empty_win()

    def _withhold_an_empty_win(self) -> None:
        """The last item ends a race, but an arm that was never compared has not lost it."""
        state, winner = self._state, int(self._state.tallies[race_state.WINNER]) - 1
        if winner < 0:
            return
        uncompared = [
            repr(self._labels[k])
            for k in np.flatnonzero(state.alive).tolist()
            if k != winner and not race_gaps.shared_items(self._strategy, state, k, winner)
        ]
        if uncompared:
            state.tallies[race_state.WINNER] = 0.0
            warnings.warn(
                f"The race has no winner: {some_of(uncompared, 5)} and {self._labels[winner]!r} "
                "have no labels to compare. Pass those items again, with 0 if a failure counts as "
                "that, or race without an arm that never answers.",
                stacklevel=3,
            )

    def standings(self) -> "pl.DataFrame":
        """Each arm's labels and mean, from the best down, with an interval for that mean.

        An interval holds but for `risk`, however often one looks. Two of them may overlap although
        one arm is beaten, since shared items make their difference surer. An arm that missed items
        has the mean that its gap to the fullest arm implies.
        """
        import polars as pl

        state, sign = self._state, -1.0 if self._minimize else 1.0
        counts, shared = state.arms["count"], state.shared[0]
        means = np.where(counts > 0, state.arms["reward_mean"], np.nan)
        fullest = int(np.lexsort((-counts, state.missed))[0])
        margins = np.full(len(counts), np.inf)
        for k in np.flatnonzero(counts).tolist():
            arm, rest = state.arms[k], race_gaps.unseen(state, k)
            if self._strategy.paired and state.lone[race_state.COUNT, fullest, k]:
                means[k] = (
                    means[fullest] + race_gaps.difference(self._strategy, state, k, fullest)[0]
                )
            if not rest:
                margins[k] = 0.0
            elif counts[k] > 1 and shared["highest"] > shared["lowest"]:
                n = counts[k] / rest
                z = stopping.threshold(n, self._risk / 2)
                unseen_jumps = z * (shared["highest"] - shared["lowest"]) / (2 * n)
                margins[k] = z * np.hypot(
                    np.sqrt(arm["reward_squares"] / (counts[k] - 1) / n), unseen_jumps
                )
        means = sign * (means + np.nan_to_num(shared["origin"]))
        names = inputs.as_column(self._labels)
        columns = {"arm": names, "labels": counts.astype(np.int64), "mean": means}
        table = pl.DataFrame(columns | {"low": means - margins, "high": means + margins}).fill_nan(
            None
        )
        return table.sort(
            "mean", descending=not self._minimize, nulls_last=True, maintain_order=True
        )

    def to_json(self) -> str:
        """The whole state as JSON, which this and every later release reads."""
        state = self._state
        saved = {
            "format_version": FORMAT_VERSION,
            "arms": self._labels,
            "tolerance": self._tolerance,
            "risk": self._risk,
            "paired": self._strategy.paired,
            "assisted": self._strategy.assisted,
            "minimize": self._minimize,
            "budget": self._budget,
            "items": self._items,
            "seen": int(state.items[0]),
            **moments_of(state.arms, state.shared),
        }
        names = [name for name in ARRAYS if name != "lone" or state.missed.any()]
        arrays = {name: getattr(state, name).tolist() for name in names}
        return json.dumps(saved | arrays, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Load a state.

        Args:
            text: What `to_json` gave.

        Returns:
            The `Race`, which goes on as the original would have.
        """
        with reading(SavedRace, text, "Race") as saved:
            race = cls(**{name: getattr(saved, name) for name in SETTINGS})
            race._strategy = race._strategy._replace(assisted=saved.assisted)
            state = race._state
            state.items[0] = saved.seen
            saved.restore_moments(state.arms, state.shared)
            saved.active = saved.active or saved.alive
            for name in ARRAYS:
                if (values := getattr(saved, name)) is not None:
                    array = getattr(state, name)
                    array[...] = np.reshape(values, array.shape)
            if not 0 <= state.tallies[race_state.WINNER] <= len(race._labels):
                raise ValueError("its winner is no arm")
        return race

    def __repr__(self) -> str:
        return f"Race({len(self.remaining)} of {len(self._labels)} arms, {self.labels} labels)"

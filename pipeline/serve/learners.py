"""What a `Bandit` remembers and how it decides: a small class for each family of policies.

Arms are numbers here, more is better, and all input has been checked.
"""

import secrets
from typing import Any

import numpy as np

from pipeline.core.randomness import DRAWS, FLOOR, TIES, random_bits, random_share, stream_key
from pipeline.policies import gittins, levels, moments, offers, sequential
from pipeline.policies.indices import best_of, fill_indices, start_estimating
from pipeline.policies.learnt_prior import new_models
from pipeline.policies.quantiles import quantile_table
from pipeline.policies.rule import Rule
from pipeline.policies.shares import new_scratch
from pipeline.serve.saved import SavedBandit, fields_of, fill, moments_of


def with_one_more(rows: np.ndarray) -> np.ndarray:
    return np.concatenate([rows, np.zeros((1, *rows.shape[1:]), rows.dtype)])


def fresh_seed() -> int:
    return secrets.randbits(63)


class Learner:
    """Serves the highest index. That is all of the upper-bound, Thompson and fixed families."""

    last_shares: tuple[object, np.ndarray] | None = None  # what was asked, and the answer

    def __init__(self, rule: Rule, count: int, seed: int) -> None:
        self.rule = rule
        self.seed = seed
        self.arms = np.zeros(count, moments.ARM)
        self.shared = np.zeros(1, moments.SHARED)  # a view of its one record would not be copied
        self.statuses = np.full(count, offers.ON)
        self.selections = 0
        self.elsewhere = 0  # selections that other copies of this state may have made
        self.traffic = 0  # of the last period
        self.levels = 0.0  # the sum, over all units, of what their period effects took out
        moments.forget(self.arms, self.shared[0])

    @property
    def updates(self) -> int:
        return int(self.arms["pulls"].sum())

    @property
    def turn(self) -> int:
        """Which random numbers the next selection uses: new ones, even if no reward came back."""
        return max(self.selections, self.updates) + self.elsewhere + 1

    @property
    def unanswered(self) -> int:
        return self.turn - 1 - self.updates

    def draw_anew(self) -> None:
        """For one of many copies: its own random numbers, and any place in the arms' turns."""
        self.seed, self.elsewhere = fresh_seed(), 2**32 + secrets.randbits(32)

    def add_arm(self) -> None:
        self.arms = with_one_more(self.arms)
        self.statuses = np.append(self.statuses, offers.JOINED)

    def retire(self, k: int) -> None:
        self.statuses[k] = offers.OFF

    def reinstate(self, k: int) -> None:
        self.statuses[k] = offers.JOINED

    def select(self, offered: np.ndarray, floor: float) -> int:
        """`offered` lists the arms to pick among. Each gets the share `floor` by lot."""
        lot = random_share(stream_key(self.seed, 0, FLOOR), self.turn) if floor else 1.0
        is_by_lot = lot < floor * len(offered)
        arm = int(offered[int(lot // floor)]) if is_by_lot else self.choose(offered)
        self.selections = self.turn - self.elsewhere
        return arm

    def choose(self, offered: np.ndarray) -> int:
        is_owed = self.arms["pulls"][offered] < self.rule.initial_pulls
        owed, due = offered[is_owed], offered[(self.turn - 1) % len(offered)]
        # While rewards are late, an arm that is owed pulls gets its turn, and not all the traffic.
        overdue = self.unanswered >= self.rule.initial_pulls * len(self.arms)
        if due in owed or (len(owed) and not overdue):
            # Arms take turns: the first one that is owed a pull, from this turn's arm on.
            return int(owed[np.searchsorted(owed, due) % len(owed)])
        indices = np.full(len(self.arms), -np.inf)
        indices[offered[~is_owed]] = self.indices()[offered[~is_owed]]
        return best_of(indices, stream_key(self.seed, 0, TIES), self.lot)

    @property
    def lot(self) -> int:
        """Which lots break a tie."""
        return self.turn

    def indices(self) -> np.ndarray:
        indices = np.empty(len(self.arms))
        round_key = random_bits(stream_key(self.seed, 0, DRAWS), self.turn)
        start_estimating(self.rule, self.arms, self.shared[0])
        fill_indices(self.rule, quantile_table(), self.arms, self.updates + 1, round_key, indices)
        return indices

    def observe(self, k: int, rewards: np.ndarray, surrogates: np.ndarray) -> None:
        moments.observe_batch(self.arms[k], self.shared[0], rewards, surrogates, self.rule.averaged)

    def observe_period(self, cells: np.ndarray) -> None:
        known = self._reward_sum()
        levels.observe_period(self.arms, self.shared[0], cells)
        self.levels += float(cells["count"] @ cells["reward_mean"]) + known - self._reward_sum()
        self.traffic = int(cells["count"].sum()) or self.traffic

    def _reward_sum(self) -> float:
        origin = np.nan_to_num(self.shared[0]["origin"])
        return float(self.arms["pulls"] @ (self.arms["reward_mean"] + origin))

    @property
    def level(self) -> float:
        """What the stored rewards are relative to: their origin, and the periods' mean effect."""
        return float(np.nan_to_num(self.shared[0]["origin"])) + self.levels / max(self.updates, 1)

    def means(self) -> np.ndarray:
        """Each arm's mean at the periods' average level. NaN for an arm with no reward."""
        return np.where(self.arms["pulls"], self.arms["reward_mean"] + self.level, np.nan)

    def shares(
        self, statuses: np.ndarray, waiting: np.ndarray, traffic: float, floor: float
    ) -> np.ndarray:
        """A web worker asks the same for each unit, and so never has to wait for the compiler."""
        asked = [each.tobytes() for each in (*self.memory, statuses, waiting)], traffic, floor
        if self.last_shares is None or self.last_shares[0] != asked:
            self.last_shares = asked, self.new_shares(statuses, waiting, traffic, floor)
        return self.last_shares[1]

    @property
    def memory(self) -> tuple[np.ndarray, ...]:
        """All that it has learnt, of what the shares depend on."""
        return self.arms, self.shared

    def new_shares(
        self, statuses: np.ndarray, waiting: np.ndarray, traffic: float, floor: float
    ) -> np.ndarray:
        count = len(self.arms)
        shares, room = np.empty(count), (offers.new_packed(count), new_scratch(count))
        state = self.rule, quantile_table(), self.arms, self.shared[0]
        offers.fill_offered_shares(*state, waiting, traffic, floor, statuses, *room, shares)
        return shares

    def saved(self) -> dict[str, Any]:
        state = {"selections": self.selections, **moments_of(self.arms, self.shared)}
        if (self.statuses != offers.ON).any():
            state["standings"] = self.statuses.tolist()
        if self.levels:
            state["levels"] = self.levels
        if self.traffic:
            state["skew"] = fields_of(self.shared[0], moments.SKEW)
            state["traffic"] = self.traffic
        return state

    def restore(self, saved: SavedBandit) -> None:
        self.selections = saved.selections
        self.traffic, self.levels = saved.traffic, saved.levels
        if saved.standings is not None:
            self.statuses[:] = np.reshape(saved.standings, len(self.arms))
            if not self.statuses.any():
                raise ValueError("it has no arm on offer")
        saved.restore_moments(self.arms, self.shared)
        if saved.skew is not None:
            fill(self.shared, saved.skew, moments.SKEW)
        # Periods count for less than their units.
        counts = self.arms["count"]
        most = self.arms["pulls"] * self.rule.batch_size / self.rule.units_per_observation
        if (counts > most + 1e-6 * most).any() if self.traffic else (counts != most).any():
            raise ValueError("its counts and pulls disagree")


class HorizonAware(Learner):
    """Its priors hold from one refit to the next, and so are part of its state."""

    @property
    def lot(self) -> int:
        return 0

    def add_arm(self) -> None:
        super().add_arm()
        self.shared["next_refit"] = 0.0  # the new arm has no prior yet

    def indices(self) -> np.ndarray:
        indices = np.full(len(self.arms), np.inf)
        seen = self.arms["pulls"] > 0
        arms, shared = self.arms[seen], self.shared.copy()[0]
        if seen.all():
            gittins.renew_all(self.rule, arms, shared)
        elif seen.any():  # for now, from the arms that have answered
            gittins.refit(self.rule, arms, shared, new_models(), self.updates + 1)
        indices[seen] = arms["index"]
        return indices

    def observe(self, k: int, rewards: np.ndarray, surrogates: np.ndarray) -> None:
        super().observe(k, rewards, surrogates)
        self._refit_if_due()

    def observe_period(self, cells: np.ndarray) -> None:
        super().observe_period(cells)
        self._refit_if_due()

    def _refit_if_due(self) -> None:
        t = self.updates + 1
        if self.arms["pulls"].all() and gittins.is_due(self.shared[0], t):
            gittins.refit(self.rule, self.arms, self.shared[0], new_models(), t)

    def saved(self) -> dict[str, Any]:
        state = super().saved()
        if self.shared[0]["next_refit"]:
            state["priors"] = fields_of(self.arms, dict(moments.PRIORS))
            state["fitted"] = fields_of(self.shared[0], moments.FITTED)
        return state

    def restore(self, saved: SavedBandit) -> None:
        super().restore(saved)
        if saved.priors is not None:
            fill(self.arms, saved.priors, dict(moments.PRIORS))
            fill(self.shared, saved.fitted, moments.FITTED)


class SequentialTest(Learner):
    """The arms that are not beaten take turns."""

    last: int | None = None  # the arm of the latest selection

    def draw_anew(self) -> None:
        super().draw_anew()
        self.last = None

    def retire(self, k: int) -> None:
        super().retire(k)
        self.arms["beaten"][k] = 1.0
        if self.arms["beaten"].all():  # the test starts again among those that it had dropped
            self.arms["beaten"] = self.statuses == offers.OFF

    def reinstate(self, k: int) -> None:
        super().reinstate(k)
        self.arms["beaten"][k] = 0.0

    def choose(self, offered: np.ndarray) -> int:
        left = offered[self.arms["beaten"][offered] == 0]
        left = left if len(left) else offered
        is_irregular = len(offered) < len(self.arms) or (self.statuses != offers.ON).any()
        if (self.unanswered or is_irregular) and self.last is not None:
            # The pulls say nothing of whose turn it is, if a reward is lost or an arm came late.
            place = left.searchsorted(self.last, "right")
        else:
            place = left.searchsorted(sequential.least_pulled(self.arms)) + self.unanswered
        self.last = int(left[place % len(left)])
        return self.last

    def indices(self) -> np.ndarray:
        start_estimating(self.rule, self.arms, self.shared[0])
        return np.where(self.arms["pulls"] >= self.rule.initial_pulls, self.arms["center"], np.inf)

    def observe(self, k: int, rewards: np.ndarray, surrogates: np.ndarray) -> None:
        super().observe(k, rewards, surrogates)
        sequential.look_after_turn(self.rule, self.arms, self.shared[0], k)

    def observe_period(self, cells: np.ndarray) -> None:
        super().observe_period(cells)
        sequential.drop_beaten(self.rule, self.arms, self.shared[0])

    def saved(self) -> dict[str, Any]:
        own = fields_of(self.arms, ["beaten"]) | fields_of(self.shared[0], ["first_look"])
        return super().saved() | own | {"last": self.last}

    def restore(self, saved: SavedBandit) -> None:
        super().restore(saved)
        fill(self.arms, dict(saved), ["beaten"])
        fill(self.shared, dict(saved), ["first_look"])
        self.last = saved.last
        if set(saved.beaten) - {1.0} != {0.0}:
            raise ValueError("it has no arm left")

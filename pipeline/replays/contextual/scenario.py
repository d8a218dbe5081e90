"""The Python side of the compiled loop. Policies that do not look play rounds as ever."""

import inspect
from typing import Any

import numpy as np

from pipeline.core.pools import Pools
from pipeline.core.randomness import ROWS, stream_key
from pipeline.policies.catalog import CONTEXTUAL_POLICIES, is_own
from pipeline.policies.contextual import B, C, new_state
from pipeline.policies.regret import contextual_rule
from pipeline.replays.contextual.loop import (
    MOST_TRIES,
    Batch,
    ContextTrace,
    Crowd,
    cost_of,
    draw_unit,
    play_contexts,
    reveal,
)
from pipeline.replays.own_policies import IN_ROUNDS, blamed_on, new_bandit
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.scenario import Outcome, regret_outcome
from pipeline.replays.worlds.draws import rows_of


class Contextual(Rounds):
    def pairs(self, pools: Pools) -> bool:
        return bool(pools.contexts and pools.contexts.is_full)

    def play(
        self, pools: Pools, policies: tuple[str, ...], repeats: range, stop: np.ndarray
    ) -> list[Outcome]:
        blind = tuple(name for name in policies if not self._looks_first(pools, name))
        outcomes = dict(zip(blind, super().play(pools, blind, repeats, stop), strict=True))
        for name in policies:
            if name not in blind:
                outcomes[name] = _condensed(self._looking(pools, name, repeats, stop), pools)
        return [outcomes[name] for name in policies]

    def _looks_first(self, pools: Pools, name: str) -> bool:
        if not is_own(name):
            return name in CONTEXTUAL_POLICIES
        with blamed_on(name, 0):  # only what a factory makes can tell
            bandit = new_bandit(name, IN_ROUNDS, pools, self, 0)
        takes_scores = "scores" in inspect.signature(bandit.select).parameters
        return bool(getattr(bandit, "_looks_first", takes_scores))

    def _looking(self, pools: Pools, name: str, repeats: range, stop: np.ndarray) -> ContextTrace:
        count, size, crowd = len(pools.labels), self.batch_size, crowd_of(pools)
        shapes = (len(self.checkpoints),), (count,), (count,), (2,), ()
        trace = ContextTrace(*(np.zeros((len(repeats), *shape)) for shape in shapes))
        if is_own(name):
            for i, repeat in enumerate(repeats):
                with blamed_on(name, repeat):
                    bandit = new_bandit(name, IN_ROUNDS, pools, self, repeat)
                    self._play_own(bandit, pools.labels, crowd, repeat, trace, i)
            return trace
        assert pools.contexts is not None
        if not CONTEXTUAL_POLICIES[name].learns and pools.contexts.predictions is not None:
            crowd = crowd._replace(scores=pools.contexts.predictions)
        batch = Batch(np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size))
        rule, offline = (
            contextual_rule(self.horizon * size),
            self.offline_means(pools, (name,), repeats),
        )
        course = crowd, offline, self.checkpoints, self.seed, repeats.start
        play_contexts(
            rule, CONTEXTUAL_POLICIES[name].learns, *course, new_state(count), batch, trace, stop
        )
        return trace

    def _play_own(
        self,
        bandit: Any,
        labels: tuple[str, ...],
        crowd: Crowd,
        repeat: int,
        trace: ContextTrace,
        i: int,
    ) -> None:
        """On the units that the built-in policies see. Each reward gets an update of its own."""
        numbers = {label: k for k, label in enumerate(labels)}
        takes_scores = "scores" in inspect.signature(bandit.update).parameters
        key, draws, checkpoints = stream_key(self.seed, repeat, ROWS), 0, self.checkpoints.tolist()
        for now in range(1, self.horizon + 1):
            batch: list[tuple[str, float, dict[str, float]]] = []
            for draw in range(draws, draws + self.batch_size * MOST_TRIES * len(labels)):
                item, logged, row = draw_unit(crowd, key, draw)
                scores = dict(zip(labels, crowd.scores[item].tolist(), strict=True))
                if (label := bandit.select(scores=dict(scores))) not in numbers:
                    raise ValueError(f"select() returned {label!r}, not a label like {labels[0]!r}")
                reward, usual = reveal(crowd, item, logged, row, numbers[label])
                if not np.isnan(reward):
                    batch.append((label, reward, scores))
                    trace.pulls[i, numbers[label]] += 1
                    trace.gains[i, numbers[label]] += reward - usual
                    trace.paid[i] += cost_of(crowd, item, numbers[label])
                if len(batch) == self.batch_size:
                    break
            else:
                raise ValueError("it never picks an arm that the log has a reward for")
            draws = draw + 1
            for label, reward, scores in batch:
                if takes_scores:
                    bandit.update(label, reward, scores=scores)
                else:
                    bandit.update(label, reward, scores[label])
            if now in checkpoints:
                trace.regret[i, checkpoints.index(now)] = -trace.gains[i].sum()


def crowd_of(pools: Pools) -> Crowd:
    assert pools.contexts is not None
    scores, items, is_full, _, costs = pools.contexts
    rewards, lots, best = np.empty((0, len(pools.labels))), items, int(pools.truth.gap.argmin())
    if is_full:
        rewards, lots = pools.derived(_rewards), pools.derived(_lots)
    has_missing = is_full and len(lots) * len(pools.labels) != len(items)
    best_mean, costs = float(pools.truth.mean[best]), np.empty((0, 0)) if costs is None else costs
    return Crowd(scores, rewards, lots, rows_of(pools), best, best_mean, has_missing, costs)


def _rewards(pools: Pools) -> np.ndarray:
    assert pools.contexts is not None
    table = np.full(pools.contexts.scores.shape, np.nan)
    table[pools.contexts.items, pools.row_arms] = pools.values[:, 0]
    return table


def _lots(pools: Pools) -> np.ndarray:
    """A resample has some items several times, and others not at all."""
    assert pools.contexts is not None
    arms = np.count_nonzero(~np.isnan(pools.derived(_rewards)), axis=1)
    copies = np.ceil(np.bincount(pools.contexts.items, minlength=len(arms)) / arms.clip(1))
    return np.repeat(np.arange(len(arms)), copies.astype(np.int64))


def _condensed(trace: ContextTrace, pools: Pools) -> Outcome:
    """Such a policy ends on no single arm, so none of its repeats ends on a wrong one."""
    best = np.full(len(trace.regret), pools.truth.gap.argmin())
    outcome = regret_outcome(trace.regret, trace.pulls, best, pools.truth.gap, 0)
    outcome.each.update(
        frozen=0.0 * best, trust=trace.slopes[:, B].clip(0), common=trace.slopes[:, C]
    )
    if pools.contexts and pools.contexts.costs is not None:
        outcome.each["cost"] = trace.paid / trace.pulls.sum(axis=1).clip(1)
    outcome.sums["gains"] = trace.gains.sum(axis=0)
    return outcome

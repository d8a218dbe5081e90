from dataclasses import replace

import numpy as np
import pytest
import statsmodels.formula.api as smf

from pipeline.core.pools import Contexts, OfflinePool
from pipeline.inference import interaction
from pipeline.inference.interaction import contexts_at_hand, signal_of
from tests.inference.support import counted, expanded, pools_from, rows_of


def scored(rows):
    """Each row is an item. Its own arm's score departs from the mean of all arms' by `d`."""
    scores = np.random.default_rng(1).normal(size=(len(rows), 3))
    centred = scores - scores.mean(axis=0)
    u = centred.mean(axis=1)
    d = centred[range(len(rows)), rows["arm"]] - u
    return rows.assign(u=u, d=d, y=rows["y"] + 2 * d + 3 * u), scores + np.arange(3)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_signal_is_the_cluster_robust_z_of_a_regression(weighted):
    rows, scores = scored(rows_of(units=80))
    pools = pools_from(rows, weighted)
    found = signal_of(pools, Contexts(scores, np.arange(len(rows)), False))
    fit = smf.wls("y ~ C(arm) + u + d", rows, weights=rows["w"] if weighted else 1.0).fit(
        cov_type="cluster", cov_kwds={"groups": rows["unit"], "use_correction": False}
    )
    assert found.z == pytest.approx(fit.tvalues["d"])
    worth = pools.truth.mean + fit.params["d"] * (scores - scores.mean(axis=0))
    assert found.moved == np.mean(worth.argmax(axis=1) != pools.truth.mean.argmax()) > 0


def test_totals_are_their_units():
    rows, scores = scored(rows_of())
    totals = counted(rows).assign(item=range(len(rows)))
    found, due = (
        signal_of(pools_from(each), Contexts(scores, each["item"].to_numpy(), False))
        for each in (totals, expanded(totals))
    )
    assert found == pytest.approx(due)


def test_no_signal_from_scores_that_are_the_same_for_all_arms_or_from_a_few_rows():
    rows, scores = scored(rows_of())
    items = np.arange(len(rows))
    assert signal_of(pools_from(rows), Contexts(scores[:, [0, 0, 0]], items, False)) == (0, 0)
    few = np.where(items % 11 == 0, items, -1)
    assert signal_of(pools_from(rows), Contexts(scores, few, False)) == (0, 0)
    harmful = signal_of(pools_from(rows), Contexts(-scores, items, False))
    assert harmful.z < -3 and harmful.moved == 0


def test_scores_for_all_arms_are_found_in_shared_items_or_in_the_offline_pool():
    rows = rows_of().iloc[[0, 1, 2, -2, -1]].assign(x=[1.0, 2, 3, 4, 5])
    offline = OfflinePool(
        np.array([0, 3, 6]), np.array([2.0, 1, 7, 8, 9, 4]), np.tile([8, 7, 5], 2)
    )
    paired = replace(pools_from(rows.assign(unit=[7, 8, 9, 8, 7])), offline=offline)
    scores, items, is_full, *_ = contexts_at_hand(paired)
    assert (scores.tolist(), items.tolist(), is_full) == ([[1, 5], [2, 4]], [0, 1, -1, 1, 0], True)
    apart = replace(paired, units=np.array([7, 8, 9, 5, 6]))
    scores, items, is_full, *_ = contexts_at_hand(apart)
    assert (scores.T.ravel() == offline.scores).all() and not is_full
    assert items.tolist() == [1, 0, -1, 2, -1]
    for other in (None, replace(offline, units=np.arange(6))):
        assert contexts_at_hand(replace(apart, offline=other)) is None


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("shared", [0, 1, 1000])
def test_neither_the_scores_unit_nor_what_all_arms_share_hides_a_signal(scale, shared):
    rows, scores = scored(rows_of())
    rows["y"] -= 3 * rows["u"]
    scores += (shared - 1) * scores.mean(axis=1, keepdims=True)
    fit = smf.ols("y ~ C(arm) + d" + " + u" * bool(shared), rows).fit(cov_type="HC0")
    found = signal_of(pools_from(rows), Contexts(scale * scores, np.arange(len(rows)), False))
    assert found.z == pytest.approx(fit.tvalues["d"], rel=1e-6 if shared else 0.02)


def test_a_perfect_fit_has_a_finite_z():
    rows, scores = scored(rows_of())
    for slope in (1e-6, 1e6):
        pools = pools_from(rows.assign(y=slope * rows["d"]))
        assert signal_of(pools, Contexts(scores, np.arange(300), False)).z == pytest.approx(1e9)


@pytest.mark.parametrize(("is_full", "step"), [(True, 2), (False, 5)])
def test_a_large_table_of_scores_is_judged_by_a_sample_of_units(is_full, step, monkeypatch):
    rows, scores = scored(rows_of())
    pools, items = pools_from(rows), np.arange(300)
    due = signal_of(pools, Contexts(scores, np.where(rows["unit"] % step, -1, items), is_full))
    monkeypatch.setattr(interaction, "MOST_CELLS", 200)
    assert signal_of(pools, Contexts(scores, items, is_full)) == due != (0, 0)


def test_ten_rows_an_arm_are_enough():
    rows, scores = scored(rows_of())
    items = np.where(np.arange(300) % 10, -1, np.arange(300))
    assert signal_of(pools_from(rows), Contexts(scores, items, False)).z > 0


def test_a_unit_that_returns_with_another_score_has_no_context():
    rows = rows_of().iloc[[0, 1, -2, -1]].assign(x=[1.0, 2, 3, 4], unit=[7, 7, 8, 9])
    offline = OfflinePool(np.array([0, 2, 4]), np.array([2.0, 5, 4, 3]), np.tile([7, 8], 2))
    pools = replace(pools_from(rows), offline=offline)
    assert contexts_at_hand(pools).items.tolist() == [-1, 0, 1, -1]
    assert contexts_at_hand(replace(pools, offline=replace(offline, units=None))) is None


@pytest.mark.parametrize(
    ("z", "moved", "due"),
    [
        (2.9, 0.5, (False, False)),
        (3.1, 0.5, (True, False)),
        (4.4, 0.5, (True, False)),
        (4.6, 0.06, (True, True)),
        (4.6, 0.04, (True, False)),
    ],
)
def test_a_gain_counts_sooner_than_a_hint_is_given(z, moved, due):
    signal = interaction.Signal(z, moved)
    assert (signal.is_clear, signal.is_worth_a_hint) == due


def test_the_trials_of_one_unit_are_one_cluster():
    rows, scores = scored(counted(rows_of()))
    pools = pools_from(rows)
    pools = replace(pools, totals=pools.totals._replace(clustered=True))
    fit = smf.wls("y ~ C(arm) + u + d", rows, weights=rows["count"]).fit(cov_type="HC0")
    found = signal_of(pools, Contexts(scores, np.arange(len(rows)), False))
    assert found.z == pytest.approx(fit.tvalues["d"])

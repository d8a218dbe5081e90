"""The train and pools stages, on a few rows."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.core.errors import InputError
from pipeline.core.facts import ArchiveFacts, Facts
from pipeline.io import storage
from pipeline.surrogate import archive_stages
from pipeline.surrogate.scoring import online_pool, write_pools
from pipeline.surrogate.train import train
from tests.surrogate.small import column, draft_in, log_of, settings_of, table

LONG = {"kind": "log", "arm": "arm", "reward": "reward"}
LINE = "sklearn.linear_model:LinearRegression"


@pytest.fixture
def pools(tmp_path):
    def run(log, stages=(train, write_pools), **options):
        settings = settings_of(**options)
        stages[0](log, settings, 1, draft_in(tmp_path))
        stages[1](log, tmp_path, settings, draft_in(tmp_path))
        facts = Facts(**storage.read_stamp(tmp_path / "online.parquet")["facts"])
        return *(pl.read_parquet(tmp_path / f"{n}.parquet") for n in ("online", "offline")), facts

    return run


def test_the_candidates_labels_are_online_and_all_their_scores_offline(pools):
    log = log_of("aabbbc", reward=[1, 2, 3, 4, None, 6], surrogate=[7, 8, 9, 10, 11, 12])
    online, offline, facts = pools(log)
    assert online.rows() == [(arm, str(k), k + 1, k + 7, 1) for k, arm in enumerate("aabb")]
    assert offline.rows() == [(arm, str(k), k + 7) for k, arm in enumerate("aabbb")]
    assert (facts.surrogate, facts.offline, facts.has_unlabelled) == ("given", "apart", True)


def test_without_scores_the_offline_pool_is_empty(pools):
    online, offline, facts = pools(log_of("aabb", weight=[1, 2, 3, 4]))
    assert online["surrogate", "weight"].rows() == [(None, k) for k in (1, 2, 3, 4)]
    assert (len(offline), facts.surrogate) == (0, "none")


def test_an_arm_needs_two_online_rows_or_one_total_and_an_offline_row(pools):
    with pytest.raises(InputError, match="the arm 'b' 1 online rows"):
        pools(log_of("aab"))
    assert len(pools(log_of("ab", count=[5, 5], surrogate=[1, 2]))[1]) == 2
    with pytest.raises(InputError, match="the arm 'b' 0 online rows"):
        pools(log_of("aa", count=[5, 5]))
    with pytest.raises(InputError, match="the arm 'b' 0 offline rows"):
        pools(log_of("aaaaabab", surrogate=range(8), time=range(8)))


@pytest.mark.parametrize(
    ("options", "facts", "columns", "mean"),
    [
        (LONG, {}, {}, 1.5),
        (LONG | {"propensity": "p"}, {}, {"weight": [1] * 5}, 2),
        (LONG, {"is_paired": True}, {}, None),
        (LONG | {"arm": None}, {}, {}, None),
        (LONG | {"kind": "example"}, {}, {}, None),
    ],
)
def test_what_a_long_log_earned_is_of_the_rows_that_its_arms_stand_for(
    pools, options, facts, columns, mean
):
    earned = pools(log_of("aabbc", facts=facts, **columns), **options)[2].earned
    assert (earned and earned.mean) == mean


def test_the_parts_of_a_total_are_other_units_unless_they_cluster():
    log = log_of("aaab", unit="uuuu", count=[1] * 4, time=[3] * 4)
    pool = online_pool(log.observations, log, settings_of(period="day"))
    assert column(pool, "unit") == ["u", "u, successes", "u, part 2", "u"]
    assert column(pool, "period") == [3] * 4
    for same in (log.knowing(rows_cluster=True), log_of("aaab", unit="uuuu")):
        assert column(online_pool(same.observations, same, settings_of()), "unit") == [*"uuuu"]


def test_a_model_scores_every_unit_on_every_arm_and_only_a_fixed_rule_gets_the_levels(
    pools, tmp_path
):
    x = np.arange(80) // 2 % 20
    log = log_of("ab" * 40, x=x, reward=2 * x + [0, 10] * 40)
    online, offline, facts = pools(log, model=LINE, contextual=True, accept=["leak"])
    assert (facts.surrogate, len(online), len(offline)) == ("held-out units", 80, 160)
    assert online["surrogate"].to_numpy() == pytest.approx(2 * (x - 9.5), abs=4)
    own = online.join(offline, ["arm", "unit"])
    assert own["surrogate"].to_numpy() == pytest.approx(own["surrogate_right"].to_numpy())
    scores = pl.read_parquet(tmp_path / "scores.parquet")
    assert scores["prediction"].to_numpy() == pytest.approx([*2 * x, *2 * x + 10], abs=4)


def test_an_offline_file_is_the_offline_pool(pools):
    log = replace(log_of("aabb", surrogate=range(4)), unlabelled=table(unit="u", surrogate=[9]))
    assert pools(log)[1].rows() == [("a", "u", 9), ("b", "u", 9)]


@pytest.mark.parametrize(
    ("columns", "surrogate", "scores"),
    [
        ({}, "none", [None] * 4),
        ({"surrogate": [1, 2, 3, None]}, "given", [1, 2, 3, 3]),
        ({"kind": "pqpq"}, "other experiments", [-0.02, 0.02] * 2),  # 1/8 / (1/8 + 3) / 2
    ],
)
def test_an_archive_has_online_rows_alone(pools, columns, surrogate, scores):
    facts = {"archive": ArchiveFacts(experiments=["e", "f"])}
    log = log_of("abab", facts=facts, experiment="eeff", reward=[1, 3] * 2, **columns)
    stages = archive_stages.train, archive_stages.write_pools
    online, offline, facts = pools(log, stages, features=["kind"] if "kind" in columns else None)
    assert (facts.surrogate, facts.offline, len(offline)) == (surrogate, "same units", 0)
    assert online["surrogate"].to_list() == pytest.approx(scores)

"""Where, and in how many goes, blocks are played never changes a figure."""

import numpy as np
import pytest
from distributed import LocalCluster

from pipeline import stages
from pipeline.replays.compute.blocks import Run
from pipeline.replays.compute.saved_blocks import SavedBlocks
from pipeline.replays.compute.workers import Workers, play_runs
from pipeline.replays.registry import load
from pipeline.replays.rounds.scenario import Rounds
from pipeline.replays.worlds import sketch
from pipeline.replays.worlds.offline_samples import Offline
from pipeline.settings import layers
from tests.replays.support import random_pools
from tests.simulated import COLUMNS, signal_log, simulated

POLICIES = ("mla-ucb", "mla-thompson")
RUNS = [
    Run(Rounds(3000, offline=Offline("holdout", 20), curve=True), POLICIES, range(2000)),
    Run(Rounds(300, resample=1), POLICIES, range(50)),
]


@pytest.fixture(scope="module")
def expected():
    return play_runs(random_pools(), RUNS, Workers(jobs=1))


def assert_same(outcomes, expected):
    np.testing.assert_equal(outcomes, expected)


def test_two_threads(expected):
    assert_same(play_runs(random_pools(), RUNS, Workers(jobs=2)), expected)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker(expected):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        whole = Workers(scheduler=cluster.scheduler_address)
        assert_same(play_runs(random_pools(), RUNS, whole), expected)
        victim = cluster.workers[0].process.process
        killed = []

        def kill_once(done, total):
            if not killed:
                killed.append(done / total)
                victim.kill()

        failing = Workers(scheduler=cluster.scheduler_address, on_progress=kill_once)
        assert_same(play_runs(random_pools(), RUNS, failing), expected)
        assert killed[0] < 0.5
        assert victim.exitcode is not None


def test_resuming_keeps_whole_blocks_and_replays_a_damaged_one(expected, tmp_path):
    saved = SavedBlocks(tmp_path, "pools")

    def stop_half_way(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        play_runs(random_pools(), RUNS, Workers(saved_blocks=saved, on_progress=stop_half_way))
    files = sorted(tmp_path.glob("*.npz"))
    files[0].write_bytes(files[0].read_bytes()[:500])
    flipped = bytearray(files[1].read_bytes())
    flipped[1000] ^= 1
    files[1].write_bytes(flipped)
    kept = []
    workers = Workers(saved_blocks=saved, on_resume=lambda count, total: kept.append(count))
    assert_same(play_runs(random_pools(), RUNS, workers), expected)
    assert kept == [len(files) - 2]


def test_blocks_of_other_pools_are_not_reused(tmp_path):
    runs = RUNS[1:]
    play_runs(random_pools(), runs, Workers(saved_blocks=SavedBlocks(tmp_path, "one")))
    other = play_runs(
        random_pools(seed=1), runs, Workers(saved_blocks=SavedBlocks(tmp_path, "two"))
    )
    assert_same(other, play_runs(random_pools(seed=1), runs, Workers()))


def an_archive(monkeypatch):
    return simulated(0, 30).drop("rate"), COLUMNS


def a_log_in_buckets(monkeypatch):
    """Large enough for a worker in another process to take it as such."""
    log = signal_log(np.array([0.0, 0.01]), 0.0, sketch.FEWEST_ROWS // 2 + 1, seed=0)
    return log, {"arm": "arm", "reward": "y", "surrogate": "x", "resamples": 20, "sweep": False}


def a_sketched_log(monkeypatch):
    monkeypatch.setattr(sketch, "MOST_PLAYED_ROWS", 0)
    return a_log_in_buckets(monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("case", [an_archive, a_log_in_buckets, a_sketched_log])
def test_a_replay_is_the_same_on_threads_on_a_cluster_and_resumed(case, tmp_path, monkeypatch):
    log, options = case(monkeypatch)
    log.write_parquet(tmp_path / "log.parquet")
    options = options | {"log": tmp_path / "log.parquet", "periods": 6, "repeats": 20}
    dataset = layers.dataset_of(layers.Params(tmp_path, {}, {}), None, options)
    stages.build(dataset, "pools", stages.Compute())

    def figures(**workers):
        results = load(dataset).replay(Workers(**workers))
        return results.summary, {name: table.rows() for name, table in results.tables.items()}

    def stop_half_way(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    expected, saved, kept = figures(jobs=1), SavedBlocks(tmp_path / "saved", "pools"), []
    assert figures(jobs=2) == expected
    with pytest.raises(KeyboardInterrupt):
        figures(saved_blocks=saved, on_progress=stop_half_way)
    assert figures(saved_blocks=saved, on_resume=lambda count, _: kept.append(count)) == expected
    assert kept[0] > 0
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        assert figures(scheduler=cluster.scheduler_address) == expected

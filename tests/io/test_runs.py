"""What an evaluation's tool says of a run."""

from pathlib import Path

import pytest

from pipeline.core import limits
from pipeline.core.errors import InputError
from pipeline.io.tables import zips
from pipeline.io.tables.runs import Run, is_inspect_archive, member_of, names_of, run_of
from tests.io.support import write, zipped

TIME, LATER = "2025-01-02T03-04-05.6", "2025-02-02T03-04-05.6"


def harness_run(folder, results):
    write(folder / f"results_{TIME}.json", results)
    return run_of(folder / f"samples_sums_{TIME}.jsonl")


def test_the_harness_has_its_settings_and_figures_in_the_results(tmp_path):
    arguments = "pretrained=m, dtype=half,api_key=secret,batch_size=8,eos_token=end,loose"
    results = {
        "config": {"model": "hf", "model_args": arguments, "gen_kwargs": {"stop": ["."], "p": ""}},
        "configs": {"sums": {"repeats": 2, "description": "", "num_fewshot": 1}},
        "n-shot": {"sums": 0},
        "chat_template_sha": "abc",
        "results": {"sums": {"acc,none": 1, "alias": "sums"}, "all": {"acc,none": 0.5}},
        "group_subtasks": {"all": ["maths", "law"], "maths": ["sums", "roots"], "sums": []},
    }
    settings = {
        **{"num_fewshot": "0", "repeats": "2", "chat_template_sha": "abc", "backend": "hf"},
        **{"model_args.pretrained": "m", "model_args.dtype": "half", "model_args.eos_token": "end"},
        "gen_kwargs.stop": '["."]',
    }
    groups = {frozenset({"sums", "roots", "law"}): {"acc,none": 0.5}}
    groups[frozenset({"sums", "roots"})] = {}
    place = str(tmp_path / "m")
    due = Run("m", "sums", place, settings, (True, TIME), {"acc,none": 1}, groups)
    assert harness_run(tmp_path / "m", results) == due


@pytest.mark.parametrize(
    ("results", "due"),
    [
        ({"config": {"num_fewshot": 3}}, {"num_fewshot": "3"}),
        ({"configs": {"sums": {"num_fewshot": 5}}}, {"num_fewshot": "5"}),
        ({"configs": {"sums": {"repeats": [{"b": 1, "a": 2}]}}}, {"repeats": '[{"a": 2, "b": 1}]'}),
        ({"config": "of another tool"}, {}),
        ([], {}),
    ],
)
def test_results_of_other_shapes_give_what_they_can(tmp_path, results, due):
    assert harness_run(tmp_path, results).settings == due


def test_the_model_is_its_folder_unless_several_share_that(tmp_path):
    assert harness_run(tmp_path / "m" / "sums", {"model_name": "org/a"}).model == "m"
    write(tmp_path / "m" / f"old_{LATER}1.json", {})
    write(tmp_path / "m" / "notes.json", {"model_name": "org/c"})
    assert harness_run(tmp_path / "m", {"model_name": "org/a"}).model == "m"
    write(tmp_path / "m" / f"results_{LATER}.json", {"model_name": "org/b"})
    assert harness_run(tmp_path / "m", {"model_name": "org/a"}).model == "org/a"
    assert run_of(tmp_path / "m" / f"samples_sums_{LATER}1.jsonl").model == "m"


def test_lighteval_has_its_model_in_the_path_and_its_shots_in_the_name(tmp_path):
    results = {"results": {"a|b|5": {"em": 0.5}}, "config_general": {"model_config": {"t": 1}}}
    write(tmp_path / "results/org/m" / f"results_{TIME}.json", results)
    folder, settings = tmp_path / "details/org/m", {"num_fewshot": "5", "config.t": "1"}
    due = Run("org/m", "a|b", str(folder), settings, (True, TIME), {"em": 0.5})
    assert run_of(folder / TIME / f"details_a|b|5_{TIME}.parquet") == due
    moved = run_of(tmp_path / "m" / f"details_sums_{TIME}.parquet")
    assert moved == Run("m", "sums", str(tmp_path / "m"), {}, (True, TIME))


def score(name, scorer=None, reducer=None, **metrics):
    values = {key: {"value": value} for key, value in metrics.items()}
    return {"name": name, "scorer": scorer, "reducer": reducer, "metrics": values}


ABOUT = {"model": "m", "task": "sums", "created": "2025"}
LOG = {
    "version": 2,
    "status": "success",
    "eval": ABOUT
    | {
        "task_args": {"level": 1},
        "config": {"token_limit": 9, "epochs": 3},
        "model_generate_config": {"temperature": 1, "seed": 7, "max_retries": 3},
    },
    "plan": {
        "config": {"temperature": 0},
        "steps": [{"solver": "think", "params": {"n": 1}}, {"solver": "go", "params_passed": {}}],
    },
    "results": {
        "scores": [
            score("match", "match", "mean", mean=0.1, accuracy=0.5),
            score("match", "match", "max", accuracy=0.9),
            score("tone", "judge", "mean", mean=0.25),
            score("spread", stderr=0.1),
        ]
    },
}


@pytest.mark.parametrize(
    "content",
    [LOG, zipped({"header.json": LOG, "summaries.json": []}), zipped({"_journal/start.json": LOG})],
    ids=["json", "whole", "begun"],
)
def test_inspect_has_all_of_it_in_the_header(tmp_path, content):
    settings = {"task_args.level": "1", "token_limit": "9", "steps": 'think{"n": 1} go'}
    settings |= {"config.temperature": "0", "config.seed": "7"}
    stated = {"match": 0.5, "judge.tone": 0.25}
    due = Run("m", "sums", "", settings, (True, "2025"), stated, reducer="mean")
    assert run_of(write(tmp_path / "log", content)) == due


def test_a_failed_or_invalidated_run_ranks_lower_or_states_nothing(tmp_path):
    bare = {"version": 2, "status": "error", "eval": ABOUT}
    assert run_of(write(tmp_path / "a", bare)) == Run("m", "sums", "", {}, (False, "2025"))
    assert run_of(write(tmp_path / "b", LOG | {"invalidated": True})).stated == {}


def test_the_final_header_counts_before_the_first(tmp_path):
    members = {"_journal/start.json": LOG | {"status": "started"}, "header.json": LOG}
    assert run_of(write(tmp_path / "log", zipped(members))).rank[0]
    assert not is_inspect_archive(["header.json"]) and not is_inspect_archive(["summaries.json"])


@pytest.mark.parametrize(
    "content", ["a,b", b"PK", zipped({"log.csv": "a"}), LOG | {"eval": {}}], ids=range(4)
)
def test_any_other_file_has_no_run(tmp_path, content):
    assert run_of(write(tmp_path / "log", content)) is None


def test_a_member_may_be_as_large_as_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_JSON_BYTES", size := 2 * 1024**2)
    path = write(tmp_path / "log", zipped({"a": "7".rjust(size), "b": "7".rjust(size + 1)}))
    with zips.opened(path) as file:
        assert member_of(file, "a", Path("log")) == 7
        with pytest.raises(InputError, match="In log, b is larger than the limit of 2 MiB"):
            member_of(file, "b", Path("log"))


def run(model="m", task="sums", **settings):
    return Run(model, task, "", settings, (True, ""))


def names(*runs):
    return [names_of(runs)[each.subject] for each in runs]


def test_runs_are_named_by_the_settings_that_differ_within_a_task():
    first, second = run(**{"config.t": "0", "n": "5"}), run(n="5", x="1", **{"config.t": "1"})
    assert names(first, second, run("other", n="1")) == ["m (t=0)", "m (t=1, x=1)", "other"]
    assert names(run(n="5"), run(task="law", n="0")) == ["m", "m"]
    assert run(a="1", b="2").subject == run(b="2", a="1").subject


def test_a_setting_of_over_forty_letters_is_cut_and_still_tells_runs_apart():
    whole, one, other = names(run(p="x" * 40), run(p="x" * 41), run(p="x" * 42))
    assert whole == f"m (p={'x' * 40})" and one != other
    assert one[:-7] == f"m (p={'x' * 24}..."


def test_two_settings_with_one_last_name_still_tell_runs_apart():
    runs = (run(**{"config.seed": one, "task.seed": other}) for one, other in ("11", "21", "12"))
    due = ["m (seed=1)", "m (config.seed=2, task.seed=1)", "m (config.seed=1, task.seed=2)"]
    assert names(*runs) == due

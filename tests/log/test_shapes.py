"""Logs in the shapes that teams have: totals, folders, evaluations, and rows to choose from."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xlsxwriter

import pipeline
from pipeline.core.errors import InputError, NothingYetError
from pipeline.io.tables.zips import ZipFile
from pipeline.log.shapes import prepare
from tests.log.tables import DAILY, files_of, running, settings
from tests.log.test_logs import ROW, check
from tests.logs import LONG, long_log

MODELS = {"model_a": 0.8, "model_b": 0.64}
ANSWERS = pl.DataFrame(
    [(name, i, i < 100 * share) for name, share in MODELS.items() for i in range(100)],
    ["model", "doc_id", "right"],
    orient="row",
)
ZSTD = 93


def means(data):
    return {arm["arm"]: round(arm["mean"], 9) for arm in data["arms"]}


def put(name, content=""):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(content, "utf-8")


def daily_totals(days=20, scale=1):
    random = np.random.default_rng(0)
    visitors = random.poisson(np.tile([900, 100], days) * scale)
    hits = random.binomial(visitors, np.tile([0.05, 0.1], days))
    columns = {"variant": ["control", "new"] * days, "shown": visitors, "spend": hits}
    return pl.DataFrame(columns).with_columns(day=ROW // 2)


def expanded(totals):
    units = totals.with_columns(number=pl.int_ranges("shown")).explode("number")
    return units.select("variant", "day", spend=pl.col("number") < pl.col("spend"))


SMALL = {"arm": [*"aabbccz"] * 4, "y": np.arange(28) % 3, "x": np.arange(28) % 5, "day": 1}


@pytest.fixture
def prepared(tmp_path):
    return lambda given, log=SMALL: prepare(files_of(tmp_path, log=log), given, tmp_path)


def test_the_facts_of_a_plain_log(prepared):
    facts = prepared(settings()).facts
    assert (facts.title, facts.reward, facts.rows_read) == ("log.parquet", "y", 28)
    assert (facts.arms, facts.dropped) == ([*"abc"], {"the arm is not a candidate": 4})
    assert facts.has_rows and not (facts.synthetic or facts.units_named or facts.has_dates)


@pytest.mark.parametrize("options", [{"features": "x"}, {"propensity": "day"}])
def test_training_and_weights_keep_the_other_arms_rows(prepared, options):
    assert len(prepared(settings(**options)).observations.collect()) == 28


@pytest.mark.parametrize(
    ("options", "size"),
    [({}, 24), ({"surrogate": "x"}, 25), ({"surrogate": "x", "offline_from": "holdout"}, 24)],
)
def test_a_row_with_a_score_needs_no_reward(prepared, options, size):
    log = pl.DataFrame(SMALL)
    log = pl.concat([log, log.head(1).with_columns(y=None)])
    assert len(prepared(settings(**options), log).observations.collect()) == size


def test_several_draws_make_an_archive(prepared):
    assert prepared(settings(arm_count=2)).facts.archive is None
    facts = prepared(settings(arm_count=2, draws=2)).facts
    assert facts.archive.experiments == ["draw 1", "draw 2"]
    assert {*facts.arms} == {*facts.archive.draws[0], *facts.archive.draws[1]}


def test_a_pattern_of_scores_finds_the_arms_itself(prepared):
    log = SMALL | {f"p_{arm}": SMALL["x"] for arm in "abc"}
    assert prepared(settings(surrogate="p_{arm}"), log).facts.arms == [*"abc"]


def test_a_running_log_takes_every_arm_with_a_reward_and_needs_two(prepared):
    assert prepared(running(), SMALL | {"arm": [*"ab"] * 14}).facts.last_period == 1
    assert prepared(running(arms="a,b")).facts.arms == [*"abcz"]
    with pytest.raises(NothingYetError, match="Only one arm"):
        prepared(running(), SMALL | {"arm": "a"})


def test_on_a_calendar_an_item_that_an_arm_lacks_goes(prepared):
    number = np.arange(79)
    log = {"item": number // 2, "arm": number % 2, "y": number % 3, "day": 1}
    found = prepared(settings(**DAILY, unit="item"), log).facts
    assert found.is_paired and found.dropped == {"another arm of its period lacks the unit": 1}


def test_an_empty_outcome_beside_a_score_is_noted(prepared):
    log = SMALL | {"y": ["won", "lost", "lost", None] * 7}
    for surrogate in ("x", None):
        notes = " ".join(prepared(settings(success="won", surrogate=surrogate), log).facts.notes)
        assert ("'y' is empty in 7 rows" in notes) == bool(surrogate)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"features": "Y"}, "'y' is a reward"),
        ({"surrogate": "x,y"}, "'y' is a reward"),
        ({"early": "x", "features": "x"}, "'x' is measured after serving"),
    ],
)
def test_a_column_has_one_role(prepared, options, words):
    with pytest.raises(InputError, match=words):
        prepared(settings(**options))
    prepared(settings(early="x"))


def test_totals_are_the_units_that_they_stand_for():
    options = {"arm": "variant", "reward": "spend", "horizon": 600, "sweep": False}
    options |= {"policies": "uniform,thompson", "resamples": 200, "repeats": 2000}
    units = expanded(daily_totals())
    counted = units.group_by("variant", "spend").len().sort("variant", "spend")
    plain = pipeline.replay(units, **options)
    for result in (
        pipeline.replay(daily_totals(), trials="shown", accept="scatter", **options),
        pipeline.replay(counted, count="len", **options),
    ):
        for key in ("mean", "mean_se", "online_rows", "effective_rows"):
            assert result.arms[key].to_list() == pytest.approx(plain.arms[key].to_list())
        noise = 4 * plain.policies["regret_se"].max()
        regrets = [each.policies["regret"].to_list() for each in (result, plain)]
        assert regrets[0] == pytest.approx(regrets[1], abs=noise)
        widths = [
            (each.comparisons["saving_high"] - each.comparisons["saving_low"])[0]
            for each in (result, plain)
        ]
        assert widths[0] == pytest.approx(widths[1], rel=0.35)


def test_one_row_an_arm_is_enough_and_bad_counts_are_named(cli):
    log = pl.DataFrame({"variant": ["a", "b"], "spend": [10**7, 2 * 10**7], "n": 10**9})
    data = check(cli, log, "--trials n")
    assert (means(data), data["scarcity"]) == ({"a": 0.01, "b": 0.02}, None)
    assert "--trials or --count" in cli(f"check {LONG}").error
    assert "no single units" in cli(f"check {LONG} --trials n --offline-from holdout").error
    log.with_columns(n=5).write_csv("log.csv")
    assert "line 2, column 'spend'" in cli(f"check {LONG} --trials n").error


@pytest.mark.parametrize("surrogate", ["--surrogate x", "--features x"])
def test_totals_of_segments_carry_a_surrogate(cli, surrogate):
    log = pl.select(variant=pl.int_range(400) % 2, x=pl.int_range(400) // 2 % 2, n=500)
    data = check(cli, log.with_columns(spend=100 + 300 * pl.col("x")), f"--trials n {surrogate}")
    assert data["mean_rho2"] == pytest.approx(0.36, abs=0.01)
    assert data["arms"][0]["offline_rows"] == 100_000 * (1 + ("features" in surrogate))
    assert cli(f"replay {LONG} --trials n {surrogate} --repeats 20 --horizon 50").status == 0


def test_where_and_success(cli):
    log = long_log().with_columns(spend=pl.when(pl.col("spend") > 0).then(pl.lit("bought")), v=1.0)
    kept = log.filter(pl.col("country") != "US", pl.col("variant") != "c")
    options = "--success bought --where country=DE,FR --where variant!=c --where v=1"
    data = check(cli, log, options)
    shares = kept.group_by("variant").agg(pl.col("spend").is_not_null().mean().round(9))
    assert means(data) == dict(shares.rows())
    assert sum(data["dropped"].values()) == len(log) - len(kept)
    assert "Did you mean 'bought'" in cli(f"check {LONG} --success bougth").error
    assert "COL=VALUE" in cli(f"check {LONG} --where age").error


def test_values_match_cell_by_cell_and_ids_keep_their_digits(cli):
    log = pl.DataFrame(
        {"variant": ["a", "a", "b", "b"] * 20, "spend": ["won", "x", "Won", "x"] * 20}
    )
    data = check(cli, log.with_columns(test=10**18 + 1), "--success won")
    assert means(data) == {"a": 0.5, "b": 0.5}
    assert "No row" in cli(f"check {LONG} --success won --where test={10**18}").error


def test_a_row_of_data_is_never_the_header(cli):
    put("log.csv", "3,0\n3,0\n1,0\n" + "1,1\n3,0\n3,1\n" * 20)
    options = "check --log log.csv --arm 0 --reward 1 --json"
    assert "--no-header" in cli(options).error
    assert means(cli(f"{options} --no-header").json) == pytest.approx({"1": 20 / 21, "3": 20 / 42})


def test_skipped_lines_are_counted_and_grades_are_numbers(cli):
    grades = ANSWERS.with_columns(pl.col("right").replace_strict({True: "PASS", False: "FAIL"}))
    put("log.csv", f"A title\n{grades[:100].write_csv()}model_a,7\n{grades[100:].write_csv()}")
    data = cli("check --log log.csv --arm model --reward right --json").json
    assert (means(data), list(data["dropped"].values())) == (MODELS, [1, 1, 1])


def test_nested_fields(cli):
    rows = ({"by": {"id": m}, "marks": [{"a.b": right}]} for m, _, right in ANSWERS.rows())
    put("log.jsonl", "\n".join(map(json.dumps, rows)))
    options = "--log log.jsonl --arm by.id --reward marks.0.a.b"
    assert means(cli(f"check {options} --json").json) == MODELS


@pytest.mark.parametrize(
    ("pattern", "option"),
    [
        ("runs/{}.v1.csv", "--arm-from file"),
        ("runs/{}.v1/out/samples.csv", "--arm-from folder"),
        ("runs/who={}.v1/part-0", "--arm who"),
        ("runs.xlsx", "--arm-from sheet"),
    ],
)
def test_arms_from_where_the_rows_lie(cli, pattern, option):
    with xlsxwriter.Workbook("runs.xlsx") as book:
        for (model,), rows in ANSWERS.group_by("model", maintain_order=True):
            rows.drop("model").write_excel(book, f"{model}.v1")
            if "{" in pattern:
                put(pattern.format(model), rows.drop("model").write_csv())
    data = cli(f"check --log {pattern.split('/')[0]} {option} --reward right --json").json
    assert means(data) == {f"{model}.v1": mean for model, mean in MODELS.items()}


def test_a_folder_is_read_exactly_and_the_rest_is_named(cli):
    put("log/jan.csv", ANSWERS[:50].write_csv())
    put("log/feb.txt", ANSWERS[50:120].write_csv())
    put("log/part-0001-c000.json", ANSWERS[120:150].write_ndjson())
    ANSWERS[150:].write_parquet("log/000000_0")
    copies = ["jan.csv.bak", "jan (1).csv", "jan_old.csv", "~$jan.csv", "jan.csv.dvc", "x.lock"]
    for name in copies:
        put(f"log/{name}", ANSWERS[:50].write_csv())
    others = {"_SUCCESS": "", "part-2": "", "README.txt": "Our logs.", "notes.md": "# Notes"}
    for name, content in others.items():
        put(f"log/{name}", content)
    data = cli("check --log log --arm model --reward right --json").json
    assert (means(data), data["rows_read"]) == (MODELS, 200)
    said = " ".join(data["notes"] + data["warnings"])
    assert [name for name in [*copies, *others] if name not in said] == []


@pytest.mark.parametrize(
    ("mark", "lake"),
    [
        ("_delta_log/0.json", "Delta"),
        (".hoodie/x", "Hudi"),
        ("metadata/1.metadata.json", "Iceberg"),
    ],
)
@pytest.mark.parametrize("log", ["t", "t/data", "t/**/*.csv"])
def test_a_lakes_table_is_never_read_as_loose_files(cli, mark, lake, log):
    put(f"t/{mark}", "{}")
    put("t/data/a.csv", ANSWERS.write_csv())
    assert lake in cli(f"check --log {log} --arm model --reward right").error


def test_a_folder_of_lm_evaluation_harness(cli):
    def run(model, task, day, filters, flipped=False):
        rows = [
            {
                "doc_id": i % 50,
                "filtered_resps": [],
                "filter": f,
                "acc": right != (flipped or f == "x"),
            }
            for _, i, right in ANSWERS.filter(model=model).rows()
            for f in filters
            if (i < 50) == (task == "first_half")
        ]
        name = f"out/{model}/samples_{task}_2025-01-0{day}T10-00-00.1.jsonl"
        put(name, "\n".join(map(json.dumps, rows)))

    for model in MODELS:
        put(f"out/{model}/results_2025-01-02T10-00-00.1.json", '{"results": {}}')
        run(model, "first_half", 1, ["none"], flipped=True)
        run(model, "first_half", 2, ["none"])
        run(model, "rest", 2, ["strict", "x"])
    options = "check --log out --arm model --reward acc --unit item --json"
    assert '--where "filter!=x"' in cli(options).error
    data = cli(f"{options} --where filter!=x").json
    assert means(data) == MODELS
    assert "2025-01-01T10-00-00.1.jsonl (another run" in data["warnings"][0]


@pytest.mark.parametrize("form", ["summaries", "samples", "json"])
def test_logs_of_inspect(cli, form):
    def run(model, day, status, letters="IC"):
        about = {"task": "quiz", "model": model, "created": f"2025-01-0{day}"}
        header, path = {"version": 2, "status": status, "eval": about}, f"out/{model}{day}"
        samples = [
            {"id": i, "epoch": 1, "scores": {"match": {"value": letters[right]}}}
            for _, i, right in ANSWERS.filter(model=model).rows()
        ]
        if form == "json":
            return put(f"{path}.json", json.dumps(header | {"samples": samples}, indent=1))
        members = {f"samples/{s['id']}_epoch_1.json": s for s in samples if form == "samples"}
        members |= {"header.json": header, "summaries.json": [{}] if members else samples}
        with ZipFile(f"{path}.eval", "w", ZSTD) as file:
            for name, content in members.items():
                file.writestr(name, json.dumps(content))

    Path("out").mkdir()
    for model in MODELS:
        run(model, 1, "success", "PP")
        run(model, 2, "success")
        run(model, 3, "error", "NN")
    assert means(cli("check --log out --arm model --reward match --json").json) == MODELS


def put_samples(folder, task="quiz", model="model_a", metric="acc", items=100):
    answers = ANSWERS.filter(model=model)[:items].select("doc_id", pl.col("right").alias(metric))
    put(f"out/{folder}/samples_{task}_2025-01-01T10-00-00.jsonl", answers.write_ndjson())


EVALUATION = "check --log out --reward acc --unit item --json"


def test_runs_in_other_folders_are_never_merged(cli):
    put_samples("step1/org__m", model="model_b")
    put_samples("step2/org__m")
    assert "--arm-from folder" in cli(f"{EVALUATION} --arm model").error
    assert means(cli(f"{EVALUATION} --arm-from folder").json) == {"step1": 0.64, "step2": 0.8}


def test_inspect_runs_with_other_solvers_are_no_reruns(cli):
    for solver in MODELS:
        rows = ANSWERS.filter(model=solver).rows()
        samples = [{"id": i, "scores": {"acc": {"value": right}}} for _, i, right in rows]
        about = {"task": "quiz", "model": "m", "solver": solver}
        log = {"version": 2, "status": "success", "eval": about, "samples": samples}
        put(f"out/{solver}.json", json.dumps(log))
    assert "--arm-from file" in cli(f"{EVALUATION} --arm model").error
    assert means(cli(f"{EVALUATION} --arm-from file").json) == MODELS


def test_folders_of_tasks_other_metrics_and_short_runs(cli):
    for model in MODELS:
        put_samples(f"{model}/quiz", model=model)
        for task in ("sums", "essays"):
            put_samples(f"{model}/{task}", task, metric="exact_match")
    data = cli(f"{EVALUATION} --arm model").json
    assert (means(data), data["dropped"]) == (MODELS, {"the task has no such metric": 400})
    assert not any(finding["grave"] for finding in data["findings"])
    put_samples("cut_off", items=15)
    assert not any(each["grave"] for each in cli(f"{EVALUATION} --arm model").json["findings"])
    finding = cli(f"{EVALUATION} --arm model --accept holes-decide").json["findings"][0]
    assert finding["grave"] and "'cut_off' has 15 items" in finding["text"]


def test_a_copy_in_another_format_is_named(cli):
    put("log/jan.csv", ANSWERS.write_csv())
    ANSWERS.write_parquet("log/january.parquet")
    data = cli("check --log log --arm model --reward right --json").json
    assert "log/jan.csv and log/january.parquet have the same" in " ".join(
        data["warnings"] + data["notes"]
    )


@pytest.mark.parametrize(
    "whole",
    [
        {"results": {"results": ANSWERS.to_dicts(), "prompts": [{"a": 1}, {"a": 2}]}},
        ANSWERS.to_dict(as_series=False),
        {column.name: dict(enumerate(column)) for column in ANSWERS},
        {"columns": ANSWERS.columns, "index": [*range(200)], "data": ANSWERS.rows()},
    ],
    ids=["nested", "lists", "columns", "split"],
)
def test_tables_inside_one_json_object(cli, whole):
    put("log.json", json.dumps(whole))
    assert means(cli("check --log log.json --arm model --reward right --json").json) == MODELS


def test_words_as_rewards_and_dates_as_conditions(cli):
    moments = pl.datetime(2025, 1, 1 + ROW % 2)
    log = pl.DataFrame({"a": ["win", "loss"] * 20, "b": "loss"}).with_columns(at=moments)
    log.write_parquet("log")
    wide = "check --log log --arms a,b --json"
    assert "--success" in cli(wide).error
    assert means(cli(f"{wide} --success win").json) == {"a": 0.5, "b": 0}
    assert means(cli(f"{wide} --success win --where at=2025-01-01").json) == {"a": 1, "b": 0}


def test_the_cost_of_totals_is_shared_among_their_trials(prepared):
    log = daily_totals().with_columns(paid=pl.col("shown") / 2)
    options = {"arm": "variant", "reward": "spend", "trials": "shown", "cost": "paid"}
    assert prepared(settings(**options), log).facts.costs == pytest.approx([0.5, 0.5])


def test_the_guess_for_a_daily_export_has_its_trials(cli):
    daily_totals().rename({"shown": "visitors"}).write_csv("log.csv")
    guess = cli("replay --log log.csv").error.splitlines()[-1]
    assert guess.endswith("--arm variant --reward spend --trials visitors --time day --period day")

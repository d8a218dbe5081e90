import json
import os
from html.parser import HTMLParser
from pathlib import Path

import polars as pl
import pytest
from markdown_it import MarkdownIt

import pipeline
from pipeline.pages import report_page
from pipeline.replays.registry import presenting_of
from pipeline.report import tabulate
from pipeline.report.summary import Figures, Summary
from pipeline.report.verdict.answers import the_paper
from pipeline.report.verdict.rankings import owed_to_surrogate
from pipeline.report.wording import named, percent, with_interval
from tests.logs import LONG, QUICK, long_log, words_of

LABELS = [
    "<script>",
    "$x^$",
    "a|b",
    "=1+1",
    "../x",
    "中文",
    "甲\u3000乙",
    "[red]*a*[/]",
    "![](//x)",
    "1. `_b_` &amp;",
]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_labels_stay_text_everywhere(cli, tmp_path):
    means = {label: number / 5 for number, label in enumerate([*LABELS, "\x1b[2J"])}
    name = "&i;[1].csv" if os.name == "nt" else "<i>[1].csv"
    long_log(means=means).rename({"spend": "^<b>$", "age": "*"}).write_csv(name)
    options = f"--log {name} --arm variant --reward ^<b>$ --features *"
    shown = cli(f"check {options}").out + cli(f"replay {options} {QUICK}").out
    assert "\x1b" not in shown
    folder = tmp_path / "reports" / "i-1"
    html = Page((folder / "report.html").read_text("utf-8"))
    markdown = Page(MarkdownIt().enable("table").render((folder / "report.md").read_text("utf-8")))
    for label in LABELS:
        assert label in shown
        assert label in html.texts
        assert label in markdown.texts
    assert not (html.tags | markdown.tags) & {"script", "b", "i", "a", "em", "code"}
    assert {link[:22] for link in html.links} == {"data:image/png;base64,"}
    plots = ("regret", "surrogate", "ranking", "paper_regret", "rho2_by_arm", "bias_by_arm")
    assert markdown.links == [f"figures/{name}.png" for name in plots]
    assert {path.name for path in tmp_path.iterdir()} == {name, "data", "reports"}


def test_the_example_is_labelled_synthetic_and_has_every_section(cli):
    ran = cli("replay --dataset example --repeats 40 --horizon 300 --resamples 20")
    assert "Synthetic data." in ran.out
    assert ran.out.count("What should we run") == 1
    assert "Warning" not in ran.err
    text = Path("reports/example/report.md").read_text("utf-8")
    for part in ("synthetic data", "95% interval", "breaks even", "The bad case", "asymptotic"):
        assert part in text
    assert {path.name for path in Path("reports/example/figures").iterdir()} == {
        "regret.png",
        "offline_size.png",
        "surrogate.png",
        "ranking.png",
        "paper_regret.png",
        "paper_offline_size.png",
        "rho2_by_arm.png",
        "bias_by_arm.png",
    }
    cli(f"replay --dataset example {QUICK}")
    assert not Path("reports/example/figures/offline_size.png").exists()


def test_a_grave_warning_takes_the_place_of_the_answers(cli):
    long_log().with_columns(x="spend").write_csv("log.csv")
    shown = cli(f"replay {LONG} --features x {QUICK}").out
    for text in (shown, Path("reports/log/report.html").read_text("utf-8")):
        assert "looks like a leak" in text and "What should" not in text


@pytest.mark.parametrize("name", ["my log.csv", "log.parquet"])
def test_a_log_with_no_roles_gets_a_command_that_works(cli, name):
    getattr(long_log(), f"write_{name.partition('.')[2]}")(name)
    error = cli("replay --log", Path(name)).error
    assert "country: 3 different" in error
    command = words_of(error.splitlines()[-1])[1:]
    settings = cli(*map(Path, command), f"{QUICK} --json --no-report").json["settings"]
    roles = [settings[role] for role in ("arm", "reward", "surrogate", "unit")]
    assert roles == ["variant", "spend", "predicted", "user"]


def verdict(log, **options):
    options = {"repeats": 200, "horizon": 500, "resamples": 40, "sweep": False} | options
    return pipeline.replay(log, arm="variant", reward="spend", **options).summary


def test_a_good_surrogate_is_recommended_on_the_wider_interval():
    summary = verdict(long_log(20_000), surrogate="predicted")
    assert (summary["verdict"]["kind"], summary["verdict"]["policy"]) == ("run", "mla-gittins")
    (lead,) = (
        c
        for c in summary["comparisons"]
        if (c["policy"], c["baseline"]) == ("mla-gittins", "t-ucb")
    )
    assert lead["resampled_high"] - lead["resampled_low"] > lead["high"] - lead["low"]
    assert (
        f"{lead['resampled_low']:.0%} to {lead['resampled_high']:.0%}"
        in summary["verdict"]["headline"]
    )


def test_a_useless_surrogate_is_not_worth_it():
    found = verdict(long_log(20_000).with_columns(x=pl.int_range(20_000) % 7), surrogate="x")[
        "verdict"
    ]
    assert (found["kind"], found["policy"]) == ("surrogate not worth it", "gittins")


def test_algorithm_2_is_measured_against_the_batched_ucb():
    options = {"surrogate": "predicted", "policies": ["ucb", "t-ucb", "mla-ucb"], "batch_size": 10}
    points = verdict(long_log(), resamples=0, **options)["verdict"]["points"]
    assert "regret than ucb" in next(point for point in points if "its twin" in point)


def test_a_loss_is_reported_as_one():
    options = {"surrogate": "predicted", "policies": ["ucb", "mla-ucb"], "offline_size": 3}
    summary = Summary(**verdict(long_log(20_000), **options))
    assert summary.verdict.policy == "ucb"
    point = next(p for p in summary.verdict.points if "The paper's" in p)
    assert "more regret than ucb" in point

    table = tabulate.policy_table(summary, tabulate.regret_columns(summary, brief=True))
    _, _, saving, interval, *_ = table.rows[1]
    card = the_paper(summary)
    assert saving.startswith("-")
    ends = " to ".join(end[1:] for end in interval.split(" to ")[::-1])
    assert (card.figure, card.interval) == (f"{saving[1:]} more regret", f"95% interval {ends}")
    assert f"{card.figure} than ucb ({card.interval})" in point


def test_a_verdict_says_what_it_could_not_check():
    def points(log, **options):
        return " ".join(verdict(log, resamples=0, **options)["verdict"]["points"])

    alone = points(long_log(), surrogate="predicted", policies=["ucb", "mla-thompson"])
    assert "Add --policy thompson" in alone
    assert "assigned at random" in alone
    assert "Add --policy" not in points(long_log(), surrogate="predicted")
    assert "assigned at random" not in points(long_log(), features="age")
    assert "assigned at random" not in points(long_log().with_columns(p=1 / 3), propensity="p")


@pytest.mark.parametrize(("monte_carlo", "advised"), [(0.05, True), (0.01, False)])
def test_more_repeats_are_advised_only_where_they_would_help(monte_carlo, advised):
    figures = Figures(**verdict(long_log(20_000), surrogate="predicted"))
    for policy in ("mla-gittins", "mla-thompson", "mla-ucb-tight"):
        owed = owed_to_surrogate(figures, policy)
        owed.reduction, owed.resampled_low, owed.resampled_high = 0.04, -0.02, 0.1
        owed.low, owed.high = 0.04 - monte_carlo, 0.04 + monte_carlo
    found = presenting_of(figures).verdict(figures)
    assert "on this evidence" in found.headline
    assert ("More --repeats" in " ".join(found.points)) == advised


def test_an_unsure_gain_is_called_worth_serving_only_beside_a_clear_one():
    summary = Summary(**verdict(long_log(20_000), surrogate="predicted"))
    assert presenting_of(summary).answers(summary)[1].sentence.endswith("They are worth serving.")
    owed_to_surrogate(summary, "mla-gittins").resampled_low = -0.2
    card = presenting_of(summary).answers(summary)[1]
    assert card.sentence.startswith("That is mla-thompson against thompson")
    assert "mla-gittins itself" in card.sentence and "-" not in card.interval


def test_equal_arms_show_no_clear_difference():
    log = pl.DataFrame({"variant": ["a", "b"] * 200, "spend": [0, 0, 1, 1] * 100})
    assert verdict(log)["verdict"]["kind"] == "no clear difference"


def test_freezing_is_pointed_out_and_the_suggested_batch_cures_it():
    log = long_log().with_columns(pl.col("spend") > 1)
    (warning,) = (text for text in verdict(log)["warnings"] if "froze" in text)
    size = int(warning.partition("--batch-size ")[2].split()[0])
    assert "froze" not in " ".join(verdict(log, batch_size=size, resamples=0)["warnings"])


@pytest.mark.parametrize("policy", ["ucb", "uniform", "surrogate-greedy"])
def test_one_policy_alone_still_gets_a_report(policy, tmp_path):
    options = {"arm": "variant", "reward": "spend", "surrogate": "age", "repeats": 5, "horizon": 50}
    result = pipeline.replay(long_log(), policies=[policy], resamples=0, **options)
    assert "No verdict" in result.write_report(tmp_path).read_text("utf-8")


def test_a_report_opens_with_its_own_question():
    rounds, periods = (
        Summary(
            **pipeline.replay(
                long_log(),
                arm="variant",
                reward="spend",
                surrogate="predicted",
                repeats=20,
                resamples=0,
                sweep=False,
                **way,
            ).summary
        )
        for way in ({"horizon": 200}, {"periods": 5})
    )

    def questions(summary):
        return ["MLA-UCB" in card.question for card in presenting_of(summary).opening(summary)]

    assert questions(rounds) == [False, False, True]
    assert questions(periods) == [False, False]
    rounds.settings["kind"] = "kuairec"
    assert questions(rounds) == [True, False, False]


@pytest.mark.parametrize(
    ("policies", "tried"),
    [
        ("ucb mla-ucb gittins mla-gittins thompson ucb-cv", ["thompson", "ucb-cv"]),
        ("first_arm:First", ["first_arm:First"]),
    ],
)
def test_a_named_policy_is_shown_against_ucb_and_mla_ucb(cli, policies, tried):
    long_log().write_csv("log.csv")
    Path("first_arm.py").write_text(
        "class First:\n"
        "    def select(self): return 'b'\n"
        "    def update(self, arm, reward, surrogate): pass",
        "utf-8",
    )
    command = f"replay {LONG} --surrogate predicted {QUICK} --no-report"
    assert "against mla-ucb" not in cli(command).out
    ran = cli(command, *(f"--policy {name}" for name in policies.split()))
    summary = Summary(**json.loads(Path("reports/log/summary.json").read_text("utf-8")))
    table = report_page.brief_report(summary).blocks[-1]
    for name in tried:
        (row,) = (
            dict(zip(table.header, r, strict=True)) for r in table.rows if r[0] == named(name)
        )
        usual = summary.baseline
        assert row[f"saving against {usual}"] == percent(summary.against(name, usual).reduction)
        assert row["against mla-ucb"] == with_interval(summary.against(name, "mla-ucb"))
        assert name in ran.out


@pytest.mark.parametrize(
    ("options", "baseline"),
    [("--horizon 300", "t-ucb"), ("--periods 6", "ab-test"), ("--goal choose", "paired-even|even")],
)
def test_the_metrics_have_the_verdicts_figure_and_its_baseline(cli, options, baseline):
    long_log().write_csv("log.csv")
    command = f"replay {LONG} --surrogate predicted --repeats 40 --resamples 0 --no-sweep {options}"
    headline = cli(f"{command} --no-report --json").json["verdict"]["headline"]
    metrics = json.loads(Path("reports/log/metrics.json").read_text("utf-8"))
    found = metrics["verdict"]
    assert found["against"] in baseline.split("|") and f"Run {found['policy']}:" in headline
    assert f"{percent(found['reduction'])} " in headline
    if baseline == "t-ucb":
        assert f"{percent(found['low'])} to {percent(found['high'])})" in headline
        assert metrics["reduction_against"] == "ucb"
        drawn = pl.read_csv("reports/log/plots/regret.csv").filter(round=300)
        assert dict(drawn.select("policy", "regret").rows()) == pytest.approx(metrics["regret"])

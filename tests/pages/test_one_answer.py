"""Over many random logs, a report gives one piece of advice, and speaks of its own question."""

import re
from itertools import takewhile

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.pages.report_page import brief_report, whole_report
from pipeline.policies.catalog import RECORDS
from pipeline.report import figures, share_plot
from pipeline.report.document import Answers, Bars, Details, Image, unfolded
from pipeline.report.summary import Summary
from pipeline.report.verdict.answers import leading
from pipeline.report.verdict.decision import is_worthwhile
from pipeline.report.verdict.rankings import lead_of, simpler_policies, twin_in

WAYS = {
    "rounds": {"surrogate": "x", "horizon": 300},
    "periods": {"periods": 8},
    "scored periods": {"periods": 8, "surrogate": "x"},
    "early": {"periods": 8, "early": "x", "delay": 4},
    "router": {"contextual": True, "surrogate": "pred_{arm}", "horizon": 300},
}


def random_log(seed):
    random = np.random.default_rng(seed)
    size, count = random.choice([600, 3000]), random.integers(2, 5)
    arm, units = random.integers(count, size=size), random.normal(size=(size, count))
    means = random.choice([0, 0.2, 0.6]) * random.normal(size=count)
    own = units[range(size), arm]
    y = means[arm] + random.choice([0, 0.5, 2]) * own + random.normal(size=size)
    columns = {"arm": arm, "y": 1.0 * (y > 0.5) if seed % 2 else y}
    columns["x"] = own + random.choice([-1, 0, 1]) * means[arm]
    return pl.DataFrame(columns | {f"pred_{k}": units[:, k] for k in range(count)})


@pytest.fixture(autouse=True)
def count_points(monkeypatch):
    """In place of a picture, the most points that one of its lines has."""

    def counted(figure, axes, name, caption, *names, **more):
        points = [len(line.get_xdata()) for line in axes.lines]
        return Image(name, caption, str(max(points, default=9)).encode())

    for module in (figures, share_plot):
        monkeypatch.setattr(module, "finished", counted)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 24))]
)
def test_nothing_contradicts_the_advice(way, seed):
    log = random_log(seed).select("arm", "y", "^pred_.$" if way == "router" else "x")
    result = pipeline.replay(log, arm="arm", reward="y", repeats=30, resamples=20, **WAYS[way])
    summary = Summary(**result.summary)
    page, chosen = whole_report(summary, result.curves), summary.verdict.policy
    shown = [block for block in page.blocks if not isinstance(block, Details)]
    plain = [each for each in unfolded(shown) if not isinstance(each, Image)]
    text = " ".join(map(str, [page.subtitle, *plain, *brief_report(summary).blocks]))
    cards = [card for block in shown if isinstance(block, Answers) for card in block.items]

    for advised in re.findall(r"Run (?:[A-Z][^()]*\()?([a-z-]+)[):. ]", text.replace("Run it", "")):
        assert advised == chosen
    assert re.findall(r"--policy ([a-z-]+)", text) in ([], [chosen])
    for steps in (b for b in shown if isinstance(b, Bars) and b.header[0] == "step"):
        assert chosen is None or f"({chosen})" in steps.bars[-1].note
    for card in cards:
        assert card.figure not in ("Not measured", "No advice")
        if "steer" in card.question and chosen:
            assert card.figure.startswith("Yes") == (chosen == "early-thompson")
        if "worth serving" in card.sentence:
            assert RECORDS[chosen].uses_surrogate
    if summary.verdict.kind == "run" and way != "router":
        simpler = takewhile(
            lambda name: name != twin_in(summary, chosen), simpler_policies(summary, chosen)
        )
        for other in set(simpler) - {summary.baseline}:
            tests = lead_of(summary, other), summary.against(other, "uniform")
            is_contender = all(each.resampled_low > 0 for each in tests)
            assert is_worthwhile(summary.against(chosen, other)) or not is_contender

    if way != "router":
        ends = [(c.reduction, c.high, c.resampled_high) for c in summary.comparisons]
        assert np.max(ends) <= 1 and all((row.high or 0) <= 1 for row in summary.sweep)
    plots = [each for each in unfolded(page.blocks) if isinstance(each, Image)]
    assert all(int(each.png) > 2 for each in plots if not each.name.endswith("_by_arm"))
    assert not re.search(r"saving of -|saves -|-[\d.]+% (less|more|lift)", text)
    if way != "rounds":
        named = {name for name in summary.played if re.search(rf"(?<![\w-]){name}(?![\w-])", text)}
        assert len(named - {*leading(summary), "uniform"}) <= 2
        # A steadier pair may stand in for the winner and its twin, to say what predictions add.
        if "ucb" not in str(leading(summary)) and "itself, rare bad runs" not in text:
            assert not re.search("ucb|theorem|offline", text, re.IGNORECASE), text

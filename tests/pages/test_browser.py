"""Every kind of report in a real browser, at the widths of a desktop and a phone."""

import os
import shutil

import polars as pl
import pytest

import pipeline
from pipeline.pages.index import write_index
from tests.log.test_shapes import daily_totals
from tests.logs import long_log
from tests.replays.test_contextual import ROLES
from tests.report.test_report import LABELS
from tests.simulated import COLUMNS, simulated
from tests.simulated_arms import log_of, population

HOSTILE = [*LABELS, '<img src="http://127.0.0.1:9/x" onerror="document.title=1">', "W" * 150]
QUICK = {"arm": "variant", "reward": "spend", "repeats": 30, "resamples": 20}


def write_reports(folder):
    hostile = long_log(means={label: number / 5 for number, label in enumerate(HOSTILE)})
    many = long_log(20_000, means={f"a long name {k} " * 8 + ".": k / 300 for k in range(500)})
    scored = {"surrogate": "predicted", **QUICK}
    tests = simulated(0, len(HOSTILE) * 3).drop("rate")
    names = {number: f"{HOSTILE[number % len(HOSTILE)]}{number}" for number in tests["test"]}
    tests = tests.filter((pl.col("test") >= len(HOSTILE)) | (pl.col("arm") == 0))  # are left out
    personal = log_of(population(len(HOSTILE), 2000, 0.1, 0.5, seed=0), False, 0)
    personal = personal.with_columns(pl.col("arm").replace_strict(dict(enumerate(HOSTILE))))
    personal = personal.rename({f"pred_{k}": f"pred_{label}" for k, label in enumerate(HOSTILE)})
    kinds = {
        "archive": (
            tests.with_columns(pl.col("test").replace_strict(names)),
            COLUMNS | {"periods": 6, "repeats": 8},
        ),
        "contextual": (personal, ROLES | {"contextual": True, "horizon": 400, "repeats": 30}),
        "rounds": (hostile, scored | {"horizon": 300}),
        "periods": (hostile, scored | {"periods": 8, "delay": 1}),
        "choosing": (hostile, scored | {"goal": "choose", "tolerance": 0.3}),
        "grave": (daily_totals(), QUICK | {"horizon": 100}),
        "two-arms": (long_log().filter(pl.col("variant") != "b"), QUICK | {"horizon": 100}),
        "many-arms": (many, scored | {"horizon": 2500, "repeats": 4, "sweep": False}),
    }
    for name, (log, options) in kinds.items():
        pipeline.replay(log, **options).write_report(folder / name)
    dated = hostile.with_columns(day=pl.int_range(pl.len()) % 9)
    audit = pipeline.audit(
        dated, arm="variant", reward="spend", time="day", period="day", control=HOSTILE[-2]
    )
    return [
        write_index(folder),
        *(folder / name / "report.html" for name in kinds),
        audit.write_report(folder / "audit"),
    ]


@pytest.mark.slow
def test_no_outside_request_no_overflow_and_labels_as_text(tmp_path):
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if program is None and not os.environ.get("PIPELINE_NEEDS_BROWSER"):
        pytest.skip("Chromium is not on the PATH")
    pages, requests = write_reports(tmp_path), []
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(
            executable_path=program, args=["--disable-quic"]
        ).new_page()
        tab.on("request", lambda request: requests.append(request.url))
        for page in pages:
            for width in (1280, 360):
                tab.set_viewport_size({"width": width, "height": 800})
                tab.goto(page.as_uri())
                if width > 1000 and page.name == "report.html":
                    box = tab.locator(".answers, .grave, .warning").first.bounding_box()
                    assert box["y"] + box["height"] < 800
                tab.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
                assert tab.evaluate("document.documentElement.scrollWidth") <= width, page
                assert tab.evaluate("[...document.images].every(i => i.naturalWidth > 0)")
            text = tab.locator("main").inner_text()
            if page.parent.name == "archive":  # which names the first few that it leaves out
                assert [label for label in (*HOSTILE[:5], HOSTILE[-2]) if label not in text] == []
            if page.parent.name in ("rounds", "periods", "choosing", "contextual", "audit"):
                assert [label for label in HOSTILE if label not in text] == []
    assert {url for url in requests if not url.startswith("data:")} == {p.as_uri() for p in pages}

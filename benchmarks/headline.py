"""The README's figures: default replays of the real data, and KuaiRec's other draws of videos.

python -m benchmarks.headline [defaults] [videos]
"""

from typing import Any

from rich.table import Table

import pipeline
from benchmarks.parts import print_parts
from benchmarks.real_data import settings_of

PAIRS = (("mla-ucb", "ucb"), ("mla-gittins", "ucb"), ("mla-gittins", "gittins"))
TITLES = ("rho²", *(" against ".join(pair) for pair in PAIRS))
DRAWS = 20


def cells(summary: dict[str, Any]) -> list[str]:
    rows = {(row["policy"], row["baseline"]): row for row in summary["comparisons"]}
    form = "{reduction:.0%} ({resampled_low:.0%}, {resampled_high:.0%})"
    return [f"{summary['mean_rho2']:.2f}", *(form.format(**rows[pair]) for pair in PAIRS)]


def defaults() -> Table:
    table = Table("data", *TITLES, title="Regret saved, with 95% intervals")
    for name in ("KuaiRec", "MMLU-Pro", "WMT23", "persuasion", "SWE-bench", "Hillstrom, visit"):
        draws = {"draws": DRAWS} if name == "KuaiRec" else {}
        result = pipeline.replay(**settings_of(name), **draws, sweep=False)
        table.add_row(name, *cells(result.summary))
    return table


def videos() -> Table:
    table = Table("seed", *TITLES, "verdict", title="KuaiRec, one draw of videos for each seed")
    for seed in range(5):
        summary = pipeline.replay(**settings_of("KuaiRec"), seed=seed, sweep=False).summary
        table.add_row(str(seed), *cells(summary), summary["verdict"]["kind"])
    return table


PARTS = {"defaults": defaults, "videos": videos}

if __name__ == "__main__":
    print_parts(PARTS)

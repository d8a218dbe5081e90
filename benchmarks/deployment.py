"""An outside test: what a replay of a random log promises, and what a deployment beside it got.

In one week ZOZO served 80 items at random, and to nine times as many by Thompson sampling (the Open
Bandit Dataset, by Saito et al.). Policies are replayed on the random log alone. Their shares are
then valued at the deployed log's click rates. Nothing in the product is tuned to this.

PIPELINE_REAL_DATA=DIR python -m benchmarks.deployment
"""

import os
from pathlib import Path

import numpy as np
import polars as pl

import pipeline

PERIODS = 7


def totals(name: str) -> pl.DataFrame:
    folder = Path(os.environ["PIPELINE_REAL_DATA"]) / "open-bandit"
    return pl.read_csv(folder / f"totals-{name}-all.csv").sort("item")


def main() -> None:
    random, deployed = totals("random"), totals("bts")
    traffic = deployed["impressions"].sum() // PERIODS
    roles = {"arm": "item", "reward": "clicks", "trials": "impressions"}
    result = pipeline.replay(random, **roles, periods=PERIODS, traffic=traffic, sweep=False)
    summary, rates = result.summary, (deployed["clicks"] / deployed["impressions"]).to_numpy()
    likely = result.arms["likely_mean"].to_numpy()
    shares = {row["policy"]: np.array(row["pull_shares"]) for row in summary["policies"]}
    theirs = (deployed["impressions"] / deployed["impressions"].sum()).to_numpy()
    left = {(row["policy"], row["baseline"]): row for row in summary["without_the_lead"]}

    print(
        "| from the random log | replayed | without the best arm's lead | at the deployed rates |"
    )
    print("| --- | --: | --: | --: |")
    print(
        f"| the click rate of ZOZO's own shares | {theirs @ likely:.3%} | | {theirs @ rates:.3%} |"
    )
    for row in summary["comparisons"]:
        policy, baseline = pair = row["policy"], row["baseline"]
        if policy in ("thompson", summary["verdict"]["policy"]) and baseline in (
            "uniform",
            "ab-test",
        ):
            promised = f"{row['lift']:+.1%} ({row['lift_low']:.1%} to {row['lift_high']:.1%})"
            less = (
                f"{row['lift'] * left[pair]['saving'] / row['saving']:+.1%}" if pair in left else ""
            )
            got = shares[policy] @ rates / (shares[baseline] @ rates) - 1
            print(f"| `{policy}` over `{baseline}` | {promised} | {less} | {got:+.1%} |")
    best = int(likely.argmax())
    print(f"| the best item, {random['item'][best]} | {likely[best]:.3%} | | {rates[best]:.3%} |")
    print(result.verdict, *summary["verdict"]["notes"], *summary["verdict"]["points"], sep="\n")


if __name__ == "__main__":
    main()

"""Synthetic logs with a known truth."""

import os
import re
import shlex
from pathlib import Path

import numpy as np
import polars as pl

REPOSITORY = Path(__file__).parent.parent
QUICK = "--repeats 20 --horizon 200 --resamples 0 --no-sweep"
QUICKLY = {"repeats": 20, "horizon": 200, "resamples": 0, "sweep": False}
LONG = "--log log.csv --arm variant --reward spend"
MEANS = {"a": 0.0, "b": 0.3, "c": 0.6}


def long_log(rows=3000, seed=0, means=MEANS):
    """`age` explains half of the variance of `spend`, and `predicted` is a biased copy of it."""
    random = np.random.default_rng(seed)
    arms = random.integers(len(means), size=rows)
    age = random.standard_normal(rows)
    spend = np.array(list(means.values()))[arms] + age + random.standard_normal(rows)
    return pl.DataFrame(
        {
            "user": [f"u{number}" for number in range(rows)],
            "variant": np.array(list(means))[arms],
            "spend": spend.round(4),
            "age": age.round(4),
            "country": random.choice(["DE", "FR", "US"], rows),
            "predicted": (2 * age - arms).round(4),
        }
    )


def make_project():
    """Elsewhere, `check` keeps no pools."""
    if not Path("params.yaml").exists():
        Path("params.yaml").write_text("format_version: 1", "utf-8")


def pool(name, dataset="log"):
    return pl.read_parquet(f"data/pools/{dataset}/{name}.parquet")


def by(key, rows):
    return {row[key]: row for row in rows}


def words_of(command):
    """Of a command that was printed for this system's shell."""
    if os.name != "nt":
        return shlex.split(command)
    words = re.findall(r'(?:"[^"]*"|[^\s"])+', command)
    return [re.sub(r'"((?:[^"]|"")*)"', lambda part: part[1].replace('""', '"'), w) for w in words]

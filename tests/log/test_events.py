"""Exports of analytics tools: one stream of events, and a row for each metric."""

import json

import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

from tests.advice import follow_advice

STREAM = "--arm params.variant --unit user --reward params.value --since time --json"


def events():
    """Every fourth user buys: for 2 on `a`, and 4 on `b`. Outsiders browse and buy too."""
    for n in range(80):
        arm, user = "ab"[n % 2], f"u{n}"
        yield user, 0, {"value": 100.0}  # before the exposure
        yield user, 1, {"" if n % 5 else "session": n, "variant" + " " * (n == 3): arm}
        yield f"x{n}", 1, {"value": 7.0} if n % 2 else {}
        if n % 8 < 2:
            yield user, 2, {"value": 2.0 + 2 * (n % 2)}


def typed(value):
    kinds = {"string_value": str, "int_value": int, "double_value": float}
    return {key: value if isinstance(value, kind) else None for key, kind in kinds.items()}


@pytest.mark.parametrize("layout", ["typed.jsonl", "plain.jsonl", "typed.parquet", "map.parquet"])
def test_one_stream_is_the_log_and_the_outcomes(cli, tmp_path, layout):
    write = typed if layout.startswith("typed") else str
    rows = [
        {
            "user": user,
            "time": time,
            "params": [{"key": k, "value": write(params[k])} for k in params],
        }
        for user, time, params in events()
    ]
    if layout.endswith("jsonl"):
        (tmp_path / layout).write_text("\n".join(map(json.dumps, rows)), "utf-8")
    else:
        fields = {"user": pa.string(), "time": pa.int64(), "params": pa.map_("string", "string")}
        schema = pa.schema(fields) if layout.startswith("map") else None
        parquet.write_table(pa.Table.from_pylist(rows, schema), layout, row_group_size=50)
    data = cli(f"check --log {layout} --outcomes {layout} {STREAM}").json
    assert [(arm["mean"], arm["online_rows"]) for arm in data["arms"]] == [(0.5, 40), (1, 40)]
    assert not {"heavy-loss", "lost-rows", "unknown-units"} & {f["code"] for f in data["findings"]}
    assert not [why for why in data["dropped"] if why.endswith(("missing", "empty"))]


@pytest.mark.parametrize(("name", "is_pooled"), [("metric_name", 1), ("what", 1), ("shop", 0)])
def test_outcomes_with_a_row_for_each_metric(cli, name, is_pooled):
    users = pl.DataFrame({"user": range(400)}).with_columns(arm=pl.col("user") % 2)
    buyers = users.gather_every(3).select("user", kind=pl.lit("revenue"), value=30)
    views = users.select("user", kind=pl.lit("page view"), value=4)
    if not is_pooled:  # each user buys in one shop
        views = views.join(buyers, on="user", how="anti")
    users.write_csv("users.csv")
    pl.concat([views, buyers]).rename({"kind": name}).write_csv("values.csv")
    command = "check --log users.csv --outcomes values.csv --arm arm --unit user --reward value"
    assert follow_advice(cli, command, [name]) == [f"--where {name}=revenue"] * is_pooled

"""Which run counts for each item of an evaluation."""

from dataclasses import replace
from pathlib import Path

from pipeline.io.tables.reruns import (
    RERUN,
    RUN_AGAIN,
    has_rerun,
    latest_items,
    matched_by_hash,
    told_apart,
)
from pipeline.io.tables.runs import Run
from tests.io.support import part_of, rows_of


def part(time, items, model="m", ended=True, texts=()):
    """An item is its id, and after a colon its hash."""
    pairs = [(f"t/{item.partition(':')[0]}", item.partition(":")[2]) for item in items.split()]
    return part_of(
        {"item": [name for name, _ in pairs]},
        run=Run(model, "t", "", {}, (ended, time), {"acc": 1}, {frozenset("t"): {}}),
        items=dict(enumerate(pairs, 1)),
        texts=dict(enumerate(texts, 1)),
        path=Path(time),
    )


def items_of(parts):
    return [" ".join(item[2:] for _, item in rows_of(each)) for each in parts]


def test_a_rerun_is_a_later_run_of_the_same_task(tmp_path):
    first, second, law = (
        tmp_path / f"samples_{name}-01-01T00.jsonl" for name in ("a_2024", "a_2025", "law_2026")
    )
    (other := tmp_path / "log.csv").touch()
    files = [first, second, law, other]
    assert [has_rerun(file, files) for file in files] == [True, False, False, False]


def test_each_item_counts_from_the_latest_run_that_has_it():
    parts = [part("1", "b"), part("2", "a b c"), part("3", "c d"), part("0", "a", model="other")]
    kept = latest_items(parts, left_out := {})
    assert (items_of(kept), left_out) == (["a b", "c d", "a"], {"1": RERUN})
    assert [each.skipped for each in kept] == [{RUN_AGAIN: 1}, {}, {}]
    assert [each.run.stated for each in kept] == [{}, {"acc": 1}, {"acc": 1}]
    assert not any(each.run.groups for each in kept)


def test_a_run_that_ended_well_counts_before_a_later_one_that_did_not():
    whole, plain = part("1", "a b"), part_of({"item": ["x"]})
    kept = latest_items([whole, part("2", "a", ended=False), plain], left_out := {})
    assert kept[0] is whole and kept[1] is plain and left_out == {"2": RERUN}
    assert latest_items([plain], {})[0] is plain


def test_items_are_the_same_if_their_hashes_are():
    assert items_of(latest_items([part("1", "a:x b:y"), part("2", "c:x")], {})) == ["b", "c"]
    assert items_of(latest_items([part("1", "a:x"), part("2", "a:y")], {})) == ["a"]
    assert items_of(latest_items([part("1", "a:x b:z"), part("2", "a:y")], {})) == ["a b", "a"]


def test_an_id_that_stands_for_two_documents_makes_its_task_go_by_hash():
    long = "0123456789abcdefgh"
    parts = [part("1", f"0:x 1:{long} 2:x 2:x 3"), part("2", f"0:{long}"), part("3", "0")]
    found = matched_by_hash(parts)
    assert items_of(found) == ["x 0123456789abcdef x' x' 3", "0123456789abcdef", "0"]
    assert found[0].description.endswith("matched by doc_hash, since the ids differ")
    assert found[2] is parts[2]
    assert items_of(matched_by_hash([part("1", "0:x 1:y"), part("2", "0:x 1")])) == ["0 1"] * 2


def test_ids_that_repeat_within_a_run_are_told_apart_by_their_texts():
    clashing, other = part("1", "0 0", texts="xy"), part("2", "0", texts="y")
    law = replace(other, run=replace(other.run, task="law"))
    found = told_apart([clashing, other, law, part("3", "0")])
    hashes = [[text for _, text in each.items.values()] for each in found]
    assert hashes == [["x", "y"], ["y"], [""], [""]]
    assert found[0].items[1] == ("t/0", "x")
    assert matched_by_hash(found)[0].description.endswith("their text, since the ids repeat")
    for unclashing in (part("1", "0 0", texts="xx"), part("1", "0 1", texts="xy")):
        assert told_apart([unclashing])[0] is unclashing

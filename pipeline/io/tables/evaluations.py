"""The logs of lm-evaluation-harness, Inspect and lighteval, as rows of model, task and item."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from pipeline.core import fingerprints
from pipeline.core.errors import EmptyFileError, InputError
from pipeline.io.tables import encoding as encodings
from pipeline.io.tables import zips
from pipeline.io.tables.columnar import read_parquet
from pipeline.io.tables.json_records import Record, json_source, part_of
from pipeline.io.tables.reading import Reading
from pipeline.io.tables.runs import SAMPLES, folder_of, inspect_header, member_of, run_of
from pipeline.io.tables.table import Part, Wanted

GRADES = {"C": 1, "P": 0.5, "I": 0, "N": 0}
LIGHTEVAL_COLUMNS = ["doc.id", "doc.query", "doc.choices", "example", "metric", "metrics"]
INVALID = "Inspect marks the sample as invalid"


def read_json(path: Path, wanted: Wanted, reading: Reading, scratch: Path) -> list[Part]:
    """Any JSON. That of the two tools gains the columns that they leave to names and headers."""
    encoding = encodings.encoding_of(path, reading.encoding)
    records, place = json_source(path, encoding, wanted)
    first: Record = next((record for _, record in records() if record), {})
    if not first:
        raise EmptyFileError(path.name)
    if isinstance(first.get("eval"), dict) and "samples" in first:
        return [_inspect_part(path, first, first["samples"], wanted, reading, scratch)]
    where, named = f"{path.name}, {place}", SAMPLES.fullmatch(path.name)
    if "doc_id" in first and (named or "filtered_resps" in first):
        task = named["task"] if named else path.name.partition(".json")[0]
        run = run_of(path)
        model = run.model if run else folder_of(path, task).name
        items = {}

        def answers() -> Iterator[tuple[int, Record]]:
            for line, record in records():
                item = f"{task}/{record.get('doc_id')}"
                items[line] = item, str(record.get("doc_hash") or "")
                row = {"model": model, "task": task, "item": item} | record
                for entry in _entries(row, wanted):
                    yield line, entry

        part = part_of(answers, where, "lm-evaluation-harness samples", wanted, reading, scratch)
        return [replace(part, is_evaluation=True, run=run, items=items)]
    kind = "JSON Lines" if place == "line" else "JSON"
    part = part_of(records, where, kind, wanted, reading, scratch)
    return [replace(part, guessed_encoding=encodings.is_guessed(encoding, reading.encoding))]


def _entries(row: Record, wanted: Wanted) -> list[Record]:
    """A metric may have an entry for each of an item's instructions. The tool averages them all."""
    for name in wanted.required:
        entries = row.get(name)
        if isinstance(entries, list) and all(isinstance(each, bool) for each in entries):
            return [row | {name: each} for each in entries]
    return [row]


def read_inspect(path: Path, wanted: Wanted, reading: Reading, scratch: Path) -> list[Part]:
    with zips.opened(path) as file:
        header, samples = inspect_header(path), member_of(file, "summaries.json", path)
        # Older summaries have no scores, and a log that was cut off has no summaries. Nor do they
        # say which samples were invalidated.
        has_invalid = isinstance(header, dict) and header.get("invalidated")
        if has_invalid or not (isinstance(samples, list) and any(map(_scores, samples))):
            members = [m for m in file.infolist() if m.filename.startswith("samples/")]
            zips.refuse_large(members, path)
            names = dict.fromkeys(member.filename for member in members if not member.is_dir())
            samples = (member_of(file, name, path) for name in names)
        return [_inspect_part(path, header, samples, wanted, reading, scratch)]


def _inspect_part(
    path: Path, log: Any, samples: Any, wanted: Wanted, reading: Reading, scratch: Path
) -> Part:
    try:
        model, task = log["eval"]["model"], log["eval"]["task"]
        rows, invalid = [], 0
        for sample in samples or []:
            if sample.get("invalidation"):
                invalid += 1
                continue
            row = {"model": model, "task": task, "item": f"{task}/{sample['id']}"}
            rows.append(
                row | {key: sample.get(key) for key in ("epoch", "metadata")} | _scores(sample)
            )
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path.name} is not a whole Inspect log. Export it again.") from error
    rows.sort(key=lambda row: (row["item"], str(row["epoch"])))  # they are saved as they end
    where = f"{path.name}, sample"
    part = part_of(lambda: enumerate(rows, 1), where, "an Inspect log", wanted, reading, scratch)
    items = {line: (row["item"], "") for line, row in enumerate(rows, 1)}
    return replace(
        part, is_evaluation=True, run=run_of(path), skipped={INVALID: invalid}, items=items
    )


def read_lighteval(path: Path, wanted: Wanted, reading: Reading, scratch: Path) -> list[Part]:
    """Earlier versions have `metrics` and no id, so there an item is known by its text."""
    run = run_of(path)
    assert run is not None
    try:
        file = parquet.ParquetFile(pa.OSFile(str(path)))
        if not {"metric", "metrics"} & set(file.schema_arrow.names):
            return read_parquet(path, wanted, reading, scratch)
        samples = file.read(LIGHTEVAL_COLUMNS).to_pylist()
    except pa.ArrowException as error:
        raise InputError(f"{path.name} is damaged ({error}). Export it again.") from error
    rows, texts = [], {}
    for line, sample in enumerate(samples, 1):
        doc, metrics = sample.get("doc") or {}, sample.get("metric") or sample.get("metrics") or {}
        name = doc.get("id") or fingerprints.of_values(doc.get("query"), sample.get("example"))[:12]
        rows.append({"model": run.model, "task": run.task, "item": f"{run.task}/{name}"} | metrics)
        texts[line] = fingerprints.of_values(*map(doc.get, ("query", "choices")), name)

    def answers() -> Iterator[tuple[int, Record]]:
        return ((line, each) for line, row in enumerate(rows, 1) for each in _entries(row, wanted))

    part = part_of(answers, f"{path.name}, row", "lighteval's details", wanted, reading, scratch)
    items = {line: (row["item"], "") for line, row in enumerate(rows, 1)}
    return [replace(part, is_evaluation=True, run=run, items=items, texts=texts)]


def _scores(sample: Any) -> Record:
    def graded(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: graded(inner) for key, inner in value.items()}
        return GRADES.get(value, value) if isinstance(value, str) else value

    scores = sample.get("scores") if isinstance(sample, dict) else None
    return {
        scorer: graded(score.get("value"))
        for scorer, score in (scores.items() if isinstance(scores, dict) else [])
        if isinstance(score, dict)
    }

"""An evaluation's items across its files: which are the same, and which run counts for each."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import polars as pl

from pipeline.io.tables.runs import run_of
from pipeline.io.tables.table import PLACE, Part, column_key, folded

RERUN = "another run of its task"
RUN_AGAIN = "a later run has the item too"


def has_rerun(file: Path, files: list[Path]) -> bool:
    if not (run := run_of(file)):
        return False
    others = filter(None, map(run_of, files))
    return any(other.subject == run.subject and other.rank > run.rank for other in others)


def told_apart(parts: list[Part]) -> list[Part]:
    """lighteval's ids start again in each split. Where a run shows that, the texts count too."""

    def has_clash(part: Part) -> bool:
        pairs = {(part.items[line][0], text) for line, text in part.texts.items()}
        return len(pairs) > len({name for name, _ in pairs})

    tasks = {part.run.task for part in parts if part.run and has_clash(part)}
    return [
        replace(part, items={n: (part.items[n][0], text) for n, text in part.texts.items()})
        if part.texts and part.run and part.run.task in tasks
        else part
        for part in parts
    ]


def latest_items(parts: list[Part], left_out: dict[str, str]) -> list[Part]:
    """Each item counts from the latest run that ended well and has it. So other items add up."""
    kept, runs = dict(enumerate(parts)), {n: part.run for n, part in enumerate(parts) if part.run}
    seen: dict[tuple[str, ...], tuple[set[str], set[str]]] = {}
    for number in sorted(runs, key=lambda number: (runs[number].rank, number), reverse=True):
        part, run = parts[number], runs[number]
        is_latest = run.subject not in seen
        names, contents = seen.setdefault(run.subject, (set(), set()))
        fresh = {n: item for n, item in part.items.items() if (item[1] or item[0]) not in contents}
        if not is_latest and {name for name, _ in fresh.values()} <= names:
            left_out[part.path.name] = RERUN
            del kept[number]
            continue
        if again := len(part.items) - len(fresh):
            kept[number] = replace(
                part,
                frame=part.frame.filter(pl.col(PLACE).is_in(list(fresh))),
                items=fresh,
                run=replace(run, stated={}),  # its figures are of more items
                skipped={**part.skipped, RUN_AGAIN: again},
            )
        names.update(name for name, _ in fresh.values())
        contents.update(content or name for name, content in fresh.values())
    sizes = Counter(part.run.subject for part in kept.values() if part.run)
    if max(sizes.values(), default=1) == 1:
        return list(kept.values())
    return [replace(part, run=part.run and replace(part.run, groups={})) for part in kept.values()]


def matched_by_hash(parts: list[Part]) -> list[Part]:
    """Where one id stands for other documents in other runs, the task's items go by hash."""
    known = {item for part in parts for item in part.items.values() if item[1]}
    uses = Counter(name for name, _ in known)
    tasks = {name.rpartition("/")[0] for name in uses if uses[name] > 1}
    return [_renamed(part, tasks) for part in parts] if tasks else parts


def _renamed(part: Part, tasks: set[str]) -> Part:
    copies: dict[str, list[str]] = {}  # a task may hold one document twice
    by_line = {}
    for line, (name, content) in part.items.items():
        if content and (task := name.rpartition("/")[0]) in tasks:
            if name not in (names := copies.setdefault(content, [])):
                names.append(name)
            by_line[line] = f"{task}/{content[:16]}" + "'" * names.index(name)
    keys = [column_key(name) for name in part.names if folded(name) in ("item", "doc id")]
    if not by_line:
        return part
    how = "their text, since the ids repeat" if part.texts else "doc_hash, since the ids differ"
    items = pl.col(PLACE).replace_strict(by_line, default=None, return_dtype=pl.String)
    return replace(
        part,
        frame=part.frame.with_columns(pl.coalesce(items, key).alias(key) for key in keys),
        description=f"{part.description}, whose items are matched by {how}",
    )

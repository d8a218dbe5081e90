"""Columns whose cells are vectors, such as embeddings. Every reader hands those over as text."""

import polars as pl

from pipeline.io.tables.numbers import present
from pipeline.io.tables.table import Table

# As JSON, NumPy, pgvector and PostgreSQL write them.
VECTOR = r"(?i)^[\[{(]([-+\d.e,\s]|nan|null|none)*[\]})]$"
PART = r"[^\s,\[\]{}()]+"
SAMPLED, MOSTLY = 200, 0.9


def _bare(text: pl.Expr) -> pl.Expr:
    """NumPy 2 writes each number of a list as np.float32(0.5)."""
    return text.str.replace_all(r"np\.\w+\(([^)]*)\)", "${1}")


def length_of(table: Table, name: str) -> int | None:
    """The length of the column's vectors, or None. Uneven lists of whole numbers are tags."""
    if table.dtype(name) != pl.String:
        return None
    cells = (
        table.frame.select(_bare(table.column(name)))
        .drop_nulls()
        .head(SAMPLED)
        .collect()
        .to_series()
    )
    vectors = cells.filter(cells.str.contains(VECTOR))
    sizes = vectors.str.count_matches(PART)
    if len(vectors) <= MOSTLY * len(cells) or (sizes := sizes.filter(sizes > 0)).is_empty():
        return None
    length, size = int(sizes.mode().max()), _bare(table.column(name)).str.count_matches(PART)  # type: ignore[arg-type]
    if vectors.str.contains(".", literal=True).any():
        return length
    return None if table.first(name, ~size.is_in([0, length])) else length


def vectors(table: Table, name: str, length: int) -> pl.Expr:
    """The column's vectors as arrays. An empty one is missing."""
    text = _bare(present(table, name).cast(pl.String))
    cut = "was cut short when it was printed. Export it as a list, in parquet or JSON."
    table.refuse(name, text.str.contains("...", literal=True), cut)
    is_whole = text.str.contains(VECTOR) & text.str.count_matches(PART).is_in([0, length])
    table.refuse(name, ~is_whole, f"is no list of {length:,} numbers, as the others are.")
    vector = text.str.extract_all(PART).cast(pl.List(pl.Float64), strict=False)
    return pl.when(vector.list.len() > 0).then(vector).list.to_array(length)


def spread(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Each column of arrays as NAME.0, NAME.1 and so on. So its text is parsed only once."""
    schema = rows.collect_schema()
    lengths = {name: kind.size for name, kind in schema.items() if isinstance(kind, pl.Array)}
    numbers = {
        f"{name}.{i}": pl.col(name).arr.get(i).fill_nan(None)
        for name, length in lengths.items()
        for i in range(length)
    }
    return rows.with_columns(**numbers).drop(lengths) if lengths else rows

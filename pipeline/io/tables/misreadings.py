"""Valid CSV that is not what its writer meant."""

from pipeline.io.tables.header import NUMBER


def holds_other_rows(record: list[str], delimiter: str) -> bool:
    """Two stray quotes make valid CSV, in which all the rows between them are one value.

    Such rows have the record's width, and a number where its first line has one. A table that is
    quoted in a text has a header or prose around it, so the outer lines must fit too.
    """
    first, *others = (line.split(delimiter) for line in delimiter.join(record).split("\n"))
    shapes = {i: _shape_of(cell) for i, cell in enumerate(first) if NUMBER.search(cell)}

    def fits(cells: list[str]) -> bool:
        is_as_wide = len(cells) == len(first) == len(record)
        return is_as_wide and any(_shape_of(cells[i]) in (shapes[i], "") for i in shapes)

    return fits(others[0]) and fits(others[-1]) and sum(map(fits, others)) > len(others) / 2


def _shape_of(cell: str) -> str:
    return NUMBER.sub("0", cell.strip())

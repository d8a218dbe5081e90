"""What a file cannot always say about itself."""

from functools import partial
from typing import Annotated, Literal

from pipeline.core.about import About, Topic
from pipeline.core.strict import Group

_about = partial(About, Topic.FILES, kinds=("log",))


class Reading(Group):
    encoding: Annotated[str | None, _about("NAME", "Such as cp1251 or gbk.", "detected")] = None
    decimal: Annotated[
        Literal[".", ","] | None,
        _about("MARK", "The decimal mark: a point or a comma.", "detected"),
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, _about("", "How to read 01/02/2024.", "detected")
    ] = None
    sheet: Annotated[str | None, _about("NAME", "The sheet of a workbook.", "detected")] = None
    no_header: Annotated[
        bool | None,
        _about(
            "",
            "The columns have no names, and are called 0, 1, 2 and so on.",
            "a first row that looks like data is refused",
        ),
    ] = None

"""The settings that say where a data set is."""

from typing import Annotated, Literal

from pydantic import Field

from pipeline.core.about import REPLAY, About, Topic
from pipeline.core.strict import Group

KINDS = ("log", "example", "kuairec", "upworthy", "mmlu-pro", "wmt23")
LOG = ("log",)
LOG_OR_EXAMPLE = ("log", "example")
SCORED = ("log", "example", "mmlu-pro", "wmt23")
DRAWN = ("log", "example", "kuairec")
DOWNLOADED = ("kuairec", "upworthy", "mmlu-pro", "wmt23")


class SourceSettings(Group):
    kind: Annotated[
        Literal[*KINDS],  # type: ignore[valid-type]
        About(
            Topic.BUILT_IN,
            "",
            "Gives a built-in source a second entry under another name.",
            flag=False,
        ),
    ] = "log"
    log: Annotated[
        str | None,
        About(
            Topic.LOG,
            "FILE",
            "Your log: a file, a folder or a glob, here or at a URL. `-` is standard input.",
            kinds=LOG,
            usual=True,
            is_file=True,
        ),
    ] = None
    source: Annotated[
        str | None,
        About(
            Topic.BUILT_IN,
            "PATH",
            "A local copy of its raw files.",
            kinds=DOWNLOADED,
            is_file=True,
            commands=(REPLAY,),
        ),
    ] = None
    url: Annotated[
        str | None,
        About(
            Topic.BUILT_IN,
            "URL",
            "Where it comes from.",
            unset="pinned",
            kinds=DOWNLOADED,
            flag=False,
        ),
    ] = None
    sha256: Annotated[
        str | None,
        About(
            Topic.BUILT_IN,
            "HASH",
            "The checksum of its one file.",
            unset="pinned",
            kinds=("kuairec", "upworthy"),
            flag=False,
        ),
    ] = None
    checksums: Annotated[
        dict[str, str],
        About(
            Topic.BUILT_IN,
            "HASHES",
            "The checksums of its files, by name.",
            unset="pinned",
            kinds=("mmlu-pro", "wmt23"),
            flag=False,
        ),
    ] = Field(default_factory=dict)

"""The kinds of value that settings have, as people write them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from pipeline.core.errors import suggest
from pipeline.settings.durations import amount_of

CLASS_NAME = re.compile(r".*:.*")  # package.module:Class


def _whole(value: Any) -> Any:
    """People write a million as 1e6."""
    if isinstance(value, bool):
        raise ValueError("it must be a whole number")
    return float(value) if isinstance(value, str) and "e" in value and value[0].isdigit() else value


def listed(value: Any) -> Any:
    """A text is a comma-separated list, in which a name that holds a comma is quoted."""
    if isinstance(value, str):
        value = next(csv.reader([value], skipinitialspace=True))
    if not hasattr(value, "__iter__"):
        return value
    return [_name(item) for item in value]


def written_list(names: Iterable[str]) -> str:
    """The text that `listed` reads as these."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(names)
    return text.getvalue()


def _name(item: Any) -> str:
    return str(item).lower() if isinstance(item, bool) else str(item).strip()


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if "" in names:
        raise ValueError("one of the names is empty. Remove the stray comma")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{twice[0]!r} is named twice. Name it once")
    return names


def _conditions(value: Any) -> Any:
    """One text, several, or a mapping from columns to their values."""
    if isinstance(value, dict):
        return [
            f"{column}={','.join(map(str, each)) if isinstance(each, list | tuple) else each}"
            for column, each in value.items()
        ]
    return [value] if isinstance(value, str) else value


def _joined(value: Any) -> Any:
    """Several columns that make one label."""
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def _split(value: Any) -> Any:
    if isinstance(value, dict):
        value = ",".join(f"{arm}={share}" for arm, share in value.items())
    if isinstance(value, str):
        shares_of(value)
    return value


def shares_of(split: str) -> dict[str, float] | None:
    """From A=9,B=1. None for an even split."""
    if split.strip().lower() == "even":
        return None
    shares = {}
    for part in listed(split):
        arm, _, share = part.rpartition("=")
        try:
            shares[arm.strip()] = float(share.removesuffix("%"))
        except ValueError:
            arm = ""
        if not (arm and 0 < shares[arm.strip()] < float("inf")):
            raise ValueError("it takes `even`, or each arm's part of the traffic, as in A=9,B=1")
    return shares


def _known_policies(names: tuple[str, ...]) -> tuple[str, ...]:
    if not names:  # which spares the import of the compiler
        return names
    from pipeline.policies.catalog import RECORDS

    for name in names:
        if name not in RECORDS and not CLASS_NAME.fullmatch(name):
            hint = suggest(name, RECORDS)
            raise ValueError(f"{name!r} is no policy. {hint} Name your own as package.module:Class")
    return names


def _duration(value: str) -> str:
    amount_of(value)
    return value


Whole = Annotated[int, BeforeValidator(_whole), Field(ge=0)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
Share = Annotated[float, Field(gt=0, lt=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(listed), AfterValidator(_distinct)]
Label = Annotated[str | None, BeforeValidator(_name)]
Duration = Annotated[Annotated[str, AfterValidator(_duration)] | None, BeforeValidator(_name)]
Joined = Annotated[str | None, BeforeValidator(_joined)]
Split = Annotated[str | None, BeforeValidator(_split)]
Conditions = Annotated[tuple[str, ...], BeforeValidator(_conditions)]
Policies = Annotated[Names, AfterValidator(_known_policies)]

"""All that is said of a setting. Its flag, its keyword and its row in the manual follow from it."""

from dataclasses import dataclass
from enum import Enum

from pydantic import BaseModel


class Topic(Enum):
    LOG = "Your log"
    UNITS = "Units and totals"
    FILES = "Where a file is ambiguous"
    RECOMMENDER = "A recommender's log"
    BUILT_IN = "Built-in data sets"
    SURROGATE = "The surrogate"
    TRAINING = "Training"
    ARCHIVE = "An archive of experiments"
    REPLAY = "Any replay"
    ROUNDS = "Rounds"
    PERIODS = "Traffic shares, set once a period"
    LATE = "Rewards that come late"
    CHOOSING = "Choosing the best arm"


# The commands that a setting may name. `check` and the stages take whatever `replay` takes.
REPLAY, SHARES, AUDIT = COMMANDS = ("replay", "shares", "audit")


@dataclass(frozen=True)
class About:
    """It stands in the annotation of the setting's field, which has the type and the default.

    A term of `needs` or `excludes` is a key that is set, or `key=value`. `a|b` means either.
    """

    topic: Topic
    placeholder: str  # for its value. Empty for a switch, and for a choice among words.
    help: str
    unset: str = ""  # what happens without it, where the default does not say
    kinds: tuple[str, ...] = ()  # of data set that take it. Empty means all.
    ways: tuple[str, ...] = ()  # to replay that take it. Empty means all.
    commands: tuple[str, ...] = COMMANDS  # that take it
    needs: tuple[str, ...] = ()
    excludes: tuple[str, ...] = ()
    why: str = ""  # the reason for those two, as a sentence in an error
    flag: str | bool = True  # a name if it is not the key's. False leaves it to --set.
    usual: bool = False  # the short help shows it
    repeatable: bool = False
    is_file: bool = False
    keyword_type: str = ""  # in Python, if that takes more than the field's own


def described(group: type[BaseModel]) -> dict[str, About]:
    return {
        key: next(each for each in field.metadata if isinstance(each, About))
        for key, field in group.model_fields.items()
    }


def flag_of(key: str, about: About) -> str | None:
    name = about.flag if isinstance(about.flag, str) else key.replace("_", "-")
    return f"--{name}" if about.flag else None

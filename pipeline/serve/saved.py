"""The states that `to_json` writes. A key that a later release added has a default."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictInt,
    StrictStr,
    ValidationError,
    field_validator,
)

from pipeline.core.errors import InputError

FORMAT_VERSION = 1

Amount = Annotated[float, Field(ge=0)]
Whole = Annotated[int, Field(ge=0)]


class Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Moments(Part):
    pulls: list[Whole]
    count: list[Amount]
    reward_mean: list[float]
    surrogate_mean: list[float]
    reward_squares: list[Amount]
    surrogate_squares: list[Amount]
    products: list[float]
    offline_count: list[Amount]
    offline_mean: list[float]


class Rewards(Part):
    origin: float
    lowest: float
    highest: float


class Learnt(Part):
    moments: Moments
    rewards: Rewards | None

    def restore_moments(self, arms: np.ndarray, shared: np.ndarray) -> None:
        fill(arms, self.moments.model_dump(), Moments.model_fields)
        if arms["pulls"].any() or arms["count"].any():
            if self.rewards is None:
                raise ValueError("it lacks the range of its rewards")
            fill(shared, self.rewards.model_dump(), Rewards.model_fields)


class Saved(Learnt):
    format_version: int
    arms: list[StrictStr | StrictInt]
    minimize: bool

    @field_validator("format_version")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"its format is {version}; upgrade mla-replay")
        return version


class SavedBandit(Saved):
    policy: str
    batch_size: int
    batch_rule: Literal["units", "means"]
    seed: int
    selections: Whole
    horizon: int | None = None
    traffic: Whole = 0
    levels: float = 0.0
    skew: dict[str, Amount] | None = None
    after: Whole = 0
    floor: float | None = None
    prior: dict[str, float] | None = None
    experiment: str | None = None
    needs_name: bool = False
    draws_anew: bool = False
    # Of the horizon-aware pair.
    priors: dict[str, list[float]] | None = None
    fitted: dict[str, float] = {}
    standings: list[Literal[0, 1, 2]] | None = None  # as in offers.py
    periods: dict[str, list[str]] = {}  # the keys that were seen, of rewards and of signals
    signals: Learnt | None = None  # of a policy that steers by an early signal
    # Of a sequential test.
    beaten: list[float] = []
    first_look: float = 0.0
    last: Whole | None = None
    # Of a policy that looks at the scores.
    units_in_batch: int = 1
    waiting: list[tuple[Whole, float, list[float | None]]] = []
    means: list[list[float]] = []
    products: list[list[list[float]]] = []
    slopes: list[float] = []


class SavedRace(Saved):
    tolerance: float | None
    risk: float
    paired: bool
    assisted: bool
    budget: int | None = None
    items: int | None = None
    seen: Whole = 0
    alive: list[bool]
    active: list[bool] | None = None
    returned: list[bool] = [False]
    products: list[list[list[float]]]
    tallies: list[float]
    missed: list[Amount] | None = None
    lone: list[list[list[float]]] | None = None


State = TypeVar("State", bound=Saved)


@contextmanager
def reading(kind: type[State], text: str | bytes, writer: str) -> Iterator[State]:
    """Any fault, also one that shows only as the state is restored, gets one kind of error."""
    try:
        yield kind.model_validate_json(text)
    except (KeyError, OverflowError, TypeError, ValueError) as error:
        cause = str(error)
        if isinstance(error, ValidationError):
            first = error.errors()[0]
            cause = ": ".join([*map(str, first["loc"]), first["msg"]])
        raise InputError(f"This is not a state that {writer}.to_json saved: {cause}") from error


def fields_of(records: np.ndarray, names: Iterable[str]) -> dict[str, Any]:
    return {name: records[name].tolist() for name in names}


def moments_of(arms: np.ndarray, shared: np.ndarray) -> dict[str, Any]:
    rewards = fields_of(shared[0], Rewards.model_fields)
    has_rewards = arms["pulls"].any() or arms["count"].any()
    return {
        "moments": fields_of(arms, Moments.model_fields),
        "rewards": rewards if has_rewards else None,
    }


def fill(records: np.ndarray, values: Mapping[str, Any], names: Iterable[str]) -> None:
    for name in names:
        records[name] = np.reshape(values[name], records.shape)

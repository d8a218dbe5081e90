"""The settings as type checkers see them. `make reference` writes this file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

from pipeline.io.tables.sources import Source


class Keywords(TypedDict, total=False):
    offline_from: Literal["holdout", "population"] | None
    period: Literal["hour", "day", "week"] | None
    contextual: bool | None
    encoding: str | None
    decimal: Literal[".", ","] | None
    date_order: Literal["dmy", "mdy"] | None
    sheet: str | None
    no_header: bool | None
    kind: Literal["log", "example", "kuairec", "upworthy", "mmlu-pro", "wmt23"] | None
    source: Source | None
    url: str | None
    sha256: str | None
    checksums: Mapping[str, str] | None
    arm: str | Sequence[str] | None
    reward: str | None
    arm_from: Literal["file", "folder", "sheet"] | None
    success: str | float | None
    trials: str | None
    count: str | None
    sd: str | None
    squares: str | None
    early: str | None
    arms: str | Iterable[str | float] | None
    by: str | Sequence[str] | None
    unit: str | None
    time: str | None
    propensity: str | None
    cost: str | None
    surrogate: str | Sequence[str] | None
    features: str | Iterable[str] | None
    arm_text: str | None
    seed: int | None
    per_unit: Literal["sum", "mean", "any"] | None
    first_exposure: bool | None
    unique_by: str | Iterable[str] | None
    outcomes: Source | None
    since: str | Iterable[str] | None
    window: str | float | None
    as_of: Any | None
    split: str | Mapping[Any, float] | None
    where: str | Iterable[str] | Mapping[str, Any] | None
    estimate_propensity: bool | None
    weight_cap: float | None
    cost_weight: float | None
    clip: float | None
    clip_below: float | None
    unit_features: Source | None
    arm_features: Source | None
    history: bool | None
    offline: Source | None
    arm_count: int | None
    min_users: int | None
    draws: int | None
    minimize: bool | None
    control: str | float | None
    delay: int | None
    early_delay: int | None
    accept: str | Iterable[str] | None
    train_share: float | None
    online_share: float | None
    model: Any | None
    trees: int | None
    learning_rate: float | None
    max_train_rows: int | None
    max_offline_rows: int | None
    policies: str | Callable[..., Any] | Iterable[str | Callable[..., Any]] | None
    horizon: int | None
    repeats: int | None
    batch_size: int | None
    batch_rule: Literal["units", "means"] | None
    offline_size: int | None
    gaps: Literal["likely", "logged"] | None
    after: int | None
    periods: int | None
    traffic: int | None
    floor: float | None
    test_periods: int | None
    goal: Literal["regret", "choose"] | None
    tolerance: float | None
    risk: float | None
    budget: int | None
    finite: bool | None
    sweep: bool | None
    resamples: int | None
    policy: str | Callable[..., Any] | Iterable[str | Callable[..., Any]] | None

"""What a live object is given, checked before anything changes."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline.core.errors import InputError, suggest
from pipeline.core.limits import LARGEST_VALUE, MOST_COUNT
from pipeline.core.pools import mean_score
from pipeline.policies.archive_prior import Prior
from pipeline.policies.arm_totals import ArmTotals
from pipeline.policies.early import Link
from pipeline.policies.levels import CELL, summarise

Label = str | int
FEWEST_TRIALS = 20  # from which a list of two whole numbers is more likely totals than rewards


def labels_of(arms: Iterable[Label]) -> list[Label]:
    if isinstance(arms, str) or not isinstance(arms, Iterable):
        raise InputError(f"`arms` must be a list of labels, not {arms!r}.")
    labels = [label.item() if isinstance(label, np.generic) else label for label in arms]
    plain = all(isinstance(label, str | int) for label in labels)
    if not labels or not plain or len(set(labels)) < len(labels):
        raise InputError("Name the arms, in `offline` or `arms`, as distinct texts or integers.")
    return labels


def as_column(labels: list[Label]) -> list[Label]:
    """A frame's column has one type."""
    is_mixed = len({type(label) for label in labels}) > 1
    return [str(label) for label in labels] if is_mixed else labels


def number_of(arm: Any, numbers: Mapping[Label, int]) -> int:
    if not isinstance(arm, str | int | np.integer) or arm not in numbers:
        raise InputError(f"{arm!r} is not one of the arms. {suggest(str(arm), map(str, numbers))}")
    return numbers[arm]  # type: ignore[index]


def checked(values: ArrayLike, what: str, minimize: bool) -> np.ndarray:
    """The values as a new flat array, with their sign set so that more is better."""
    try:
        numbers = np.array(values, float, ndmin=1)
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}") from error
    if numbers.ndim != 1 or not (np.abs(numbers) <= LARGEST_VALUE).all():
        raise InputError(f"{what} must be a finite number, or a flat array of them.")
    return -numbers if minimize else numbers


def observations(
    rewards: ArrayLike, surrogates: ArrayLike | None, needed_by: str | None, minimize: bool
) -> tuple[np.ndarray, np.ndarray]:
    """`needed_by` names whatever cannot do without the surrogates."""
    ys = checked(rewards, "The reward", minimize)
    if surrogates is None and needed_by:
        raise InputError(f"{needed_by} needs the surrogate along with each reward.")
    xs = 0 * ys if surrogates is None else checked(surrogates, "The surrogate", minimize)
    if len(xs) != len(ys):
        raise InputError(f"Pass a surrogate with each reward, not {len(xs)} in all.")
    return ys, xs


def by_arm(
    results: Any,
    numbers: Mapping[Label, int],
    needed_by: str | None,
    minimize: bool,
    one_unit: bool = False,
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Units by arm, from {arm: (rewards, surrogates)}, or {arm: rewards} if that will do."""
    if not isinstance(results, Mapping):
        raise InputError("Pass a dict from each arm to its (rewards, surrogates).")
    if not one_unit:
        _refuse_totals(results)
    found = {}
    for arm, value in results.items():
        rewards, surrogates = value if _is_pair(value, needed_by, one_unit) else (value, None)
        number = number_of(arm, numbers)
        try:
            found[number] = observations(rewards, surrogates, needed_by, minimize)
        except InputError as error:
            raise InputError(f"For the arm {arm!r}: {error}") from error
    return found


def totals_by_arm(totals: Any, numbers: Mapping[Label, int]) -> dict[int, tuple[float, float]]:
    if not isinstance(totals, Mapping):
        raise InputError("Pass a dict from each arm to its (successes, trials).")
    found = {}
    for arm, value in totals.items():
        pair = checked(value, f"The totals of {arm!r}", minimize=False)
        if len(pair) != 2 or (pair % 1).any() or not 0 <= pair[0] <= pair[1] <= MOST_COUNT:
            raise InputError(
                f"The totals of {arm!r} must be (successes, trials): two whole numbers, with no "
                f"more successes than trials, not {value!r}."
            )
        found[number_of(arm, numbers)] = float(pair[0]), float(pair[1])
    return found


def _refuse_totals(results: Mapping[Any, Any]) -> None:
    """A whole period is hardly one reward and its score, or two rewards that read as counts."""
    pairs = {arm: value for arm, value in results.items() if _is_two_numbers(value)}
    are_counts = len(pairs) == len(results) and all(
        not (hits % 1 or trials % 1) and 0 <= hits <= trials >= FEWEST_TRIALS
        for hits, trials in pairs.values()
    )
    for arm, value in pairs.items():
        if are_counts or isinstance(value, tuple):
            raise InputError(
                f"{value!r} for the arm {arm!r} may be (successes, trials). Pass those to "
                "update_totals. Here, give each unit's value, as in ([1, 0], [0.7, 0.2]) for "
                "rewards and their scores, or ([1, 0], None) for rewards alone."
            )


def _is_two_numbers(value: Any) -> bool:
    is_listed = isinstance(value, tuple | list) or getattr(value, "shape", None) == (2,)
    return is_listed and len(value) == 2 and all(isinstance(each, Real) for each in value)


def _is_pair(value: Any, needed_by: str | None, one_unit: bool) -> bool:
    """JSON has no tuples, so a list of two counts too, unless it may hold rewards alone."""
    if needed_by and isinstance(value, list) and len(value) == 2:
        return one_unit or not np.isscalar(value[0])
    return isinstance(value, tuple) and len(value) == 2


def set_offline(
    arms: np.ndarray,
    labels: list[Label],
    offline: Mapping[Any, ArrayLike],
    who: str,
    minimize: bool,
) -> None:
    for label, arm in zip(labels, arms, strict=True):
        scores = checked(offline.get(label, []), f"The offline scores of {label!r}", minimize)
        if not len(scores):
            raise InputError(f"{who} needs offline scores for the arm {label!r}.")
        arm["offline_count"], arm["offline_mean"] = len(scores), mean_score(scores)


def refuse_odd(offline: Any, minimize: Any) -> None:
    if not isinstance(offline, Mapping | None):
        raise InputError("`offline` must be a dict from each arm to its scores.")
    if minimize not in (True, False):
        raise InputError(f"minimize must be True or False, not {minimize!r}.")


def optional_count(value: Any, name: str) -> int | None:
    if value is not None and not (isinstance(value, int | np.integer) and 0 < value < 2**62):
        raise InputError(f"{name} must be a whole number from 1, not {value!r}.")
    return None if value is None else int(value)


def scores_of(
    scores: Any, numbers: Mapping[Label, int], needed: Iterable[Label], who: str, minimize: bool
) -> list[float | None]:
    """One unit's scores, in the order of the arms."""
    if not isinstance(scores, Mapping):
        raise InputError(f"{who} needs scores={{arm: score}}, with one for every arm.")
    for arm in scores:
        number_of(arm, numbers)
    for arm in needed:
        if arm not in scores:
            raise InputError(f"The scores lack the arm {arm!r}. Give one for every arm.")
    values = dict(
        zip(scores, checked(list(scores.values()), "The scores", minimize).tolist(), strict=True)
    )
    return [values.get(arm) for arm in numbers]


def cells_of(units: Mapping[int, tuple[np.ndarray, np.ndarray]], count: int) -> np.ndarray:
    cells = np.zeros(count, CELL)
    for k, (rewards, surrogates) in units.items():
        if len(rewards):
            summarise(rewards, surrogates, cells[k])
    return cells


def cells_of_period(
    results: Any, numbers: Mapping[Label, int], needed_by: str | None, minimize: bool
) -> np.ndarray:
    if not (
        isinstance(results, Mapping) and all(isinstance(x, ArmTotals) for x in results.values())
    ):
        return cells_of(by_arm(results, numbers, needed_by, minimize), len(numbers))
    cells = np.zeros(len(numbers), CELL)
    for arm, totals in results.items():  # as a replay hands them to a user's own policy
        cells[number_of(arm, numbers)] = totals.cell(minimize)
    return cells


def cells_of_totals(
    totals: Any, numbers: Mapping[Label, int], scores: np.ndarray, minimize: bool
) -> np.ndarray:
    """A period's cells from 0/1 totals. `scores` has the one that all an arm's units share."""
    cells, sign = np.zeros(len(numbers), CELL), -1.0 if minimize else 1.0
    for k, (successes, trials) in totals_by_arm(totals, numbers).items():
        if trials:
            cell, ends = cells[k], (sign * (successes == trials), sign * (successes > 0))
            cell["count"], cell["reward_mean"] = trials, sign * successes / trials
            cell["reward_squares"] = successes * (1 - successes / trials)
            cell["surrogate_mean"] = scores[k]
            cell["lowest"], cell["highest"] = min(ends), max(ends)
    return cells


def _refuse_other_format(saved: Mapping[str, Any]) -> None:
    if saved.get("format_version", 1) != 1:
        raise ValueError(f"its format is {saved['format_version']}; upgrade mla-replay")


def prior_of(saved: Mapping[str, Any]) -> Prior:
    try:
        _refuse_other_format(saved)
        prior = Prior(*(float(saved[name]) for name in Prior._fields))
        checked(prior, "Each of its values", minimize=False)
        if min(prior.spread, prior.unexplained) <= 0:
            raise ValueError("its spreads must be above 0")
        if max(abs(prior.power), abs(prior.slope_power)) > 1:
            raise ValueError("its powers must be at most 1")
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError(
            f'`prior` must be summary["archive"]["prior"] of a replay with --by: {error!r}'
        ) from error
    return prior


def link_of(saved: Mapping[str, Any]) -> Link:
    """`minimize` negates both the reward and the signal, which leaves the slope as it is."""
    try:
        _refuse_other_format(saved)
        values = checked([saved["slope"], saved["deviation"]], "Each of its values", minimize=False)
        if values[1] < 0:
            raise ValueError("its deviation cannot be below 0")
        return Link(*values.tolist())
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f'`prior` must be summary["early"]["prior"] of a replay with an early signal: {error!r}'
        ) from error

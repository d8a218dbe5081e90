"""Guessing each column's role, for a command that is safe to copy. What is unsure is said."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import polars as pl

from pipeline.core.errors import InputError
from pipeline.core.words import option, some_of
from pipeline.io.tables.dates import DAY, EARLIEST_SECONDS, likely_seconds
from pipeline.io.tables.numbers import numbers
from pipeline.io.tables.table import Table
from pipeline.log.column_names import (
    ANY_IDS,
    DATE_WORDS,
    EXPERIMENT_WORDS,
    GOODS,
    PAST_WORDS,
    RATE_WORDS,
    RATERS,
    TIME_WORDS,
    TRIAL_WORDS,
    UNIT_IDS,
    USER_IDS,
    speaks_of,
)

MOST_ARMS, MOST_LEVELS, MOST_DAYS = 200, 4, 200
DRAWN_ARMS, AMPLE_USERS = 20, 300
CROSSED = 1.5  # items of a user, and users of an item
FEWEST_SHOWINGS = 100  # of an item, in a log with no users. A question is put to fewer models.
PLAIN_ARMS = (
    "(ab.?|test.?|exp.*)?(arm|variant|variation|treatment|group|bucket|condition|model|system)"
    "(.?(id|name))?"
)
USUAL_WINDOW = 14  # days
MEAN_WORDS = r"mean|avg|average|(^|[\W_])per[\W_]"
HINTS = {
    "arm": "arm|variant|variation|treatment|group|segment|model|system|action|bucket"
    "|condition|product",
    "reward": "reward|conver|click|spend|revenue|sales|correct|match|acc|resolved|visit$|post|value"
    "|score|human|grade|success|outcome|rating|stars|^overall$|liked?$|ratio$|response$"
    "|buyer|bought|purchase|order|mean|^y$|^ok$",
    "surrogate": "pred|surrogate|judge|^pre_|proxy",
    "unit": r"^(item|sample|example|prompt).?id$|^item$|^[uq]?id$"
    r"|(user|customer|visitor|doc|question|instance|session)[\W_]?(id)?$",
    "propensity": r"propensit|prob|share|chance|allocation|^p$|^pscore$",
    "sd": r"(^|[\W_])(sd|std|stdev|stddev)($|[\W_])",
    "squares": r"squar|(^|[\W_])(sq|sumsq)($|[\W_])",
    "success": "buy|purchas|order|conver|checkout|signup|click|success|paid",
}


def _speaks_of(hint: str, name: str) -> bool:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", "_", name)  # perUserValue has words too
    return any(re.search(hint, each, re.IGNORECASE) for each in (name, spaced))


@dataclass
class Guess:
    """`cells` has the columns as text, and `numeric` those that read as numbers.

    No series bears a user's name, which polars might read as a pattern.
    """

    cells: dict[str, pl.Series]
    numeric: dict[str, pl.Series]
    days: dict[str, pl.Series] = field(default_factory=dict)  # of those that read as times
    roles: dict[str, str] = field(default_factory=dict)
    taken: set[str] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)
    has_items: bool = False  # its arms are a recommender's

    @property
    def options(self) -> list[str]:
        words = (word for role, value in self.roles.items() for word in (f"--{role}", value))
        return [*filter(None, words)]

    @property
    def has_arm(self) -> bool:
        return "arm" in self.roles or "arm-from" in self.roles

    @property
    def times(self) -> list[str]:
        """The columns that may say when a unit got its arm."""
        return [name for name in self.days if not PAST_WORDS.search(name)]

    def free(self, names: list[str] | dict[str, pl.Series], hint: str = "") -> list[str]:
        return [n for n in names if n not in self.taken and _speaks_of(hint, n)]

    def take(self, role: str, names: list[str]) -> None:
        if names:
            self.roles[role] = names[0]
            self.taken.add(names[0])

    def values(self, name: str) -> int:
        return self.cells[name].drop_nulls().n_unique()

    @property
    def rows(self) -> int:
        return max(map(len, self.cells.values()), default=0)

    def frame(self, **names: str) -> pl.DataFrame:
        return pl.DataFrame({key: self.cells[name] for key, name in names.items()})


def columns_of(table: Table, names: list[str], are_outcomes: bool = False) -> Guess:
    """A table's columns with no role yet. Among outcomes, a constant may be the price."""
    texts = table.frame.select(table.column(name).cast(pl.String) for name in names).collect()
    guess = Guess(dict(zip(names, texts, strict=True)), {})
    days = guess.days
    for name in names:
        may_be_constant = TRIAL_WORDS.search(name) or _speaks_of(HINTS["sd"], name) or are_outcomes
        if guess.values(name) > 1 or (guess.values(name) and may_be_constant):
            with suppress(InputError):
                guess.numeric[name] = table.frame.select(numbers(table, name)).collect().to_series()
            if (seconds := likely_seconds(table, name)) is not None:
                days[name] = table.frame.select(seconds / DAY).collect().to_series()
    named = [n for n in guess.numeric if DATE_WORDS.search(n) or TIME_WORDS.search(n)]
    days |= {name: guess.numeric[name] for name in named if name not in days}
    guess.taken |= set(days)
    return guess


def guess_roles(table: Table, names: list[str], outcomes: tuple[str, Guess] | None) -> Guess:
    """Guess each column's role. `outcomes` is the name of a second table, with its columns."""
    guess = columns_of(table, names)
    _users_and_items(guess, names)
    if "unit" not in guess.roles:
        guess.take("unit", guess.free(names, HINTS["unit"]))
    predictions = guess.free(guess.numeric, HINTS["surrogate"])
    guess.take("surrogate", predictions)
    guess.taken |= set(predictions)  # none of them is a reward
    tests = [name for name in guess.free(names, EXPERIMENT_WORDS.pattern) if guess.values(name) > 1]
    if not guess.has_arm:
        _arm(guess, [name for name in names if name not in tests], table, many=bool(tests))
    if not guess.has_arm:
        _arm(guess, names, table, many=False)  # such a column may hold the arms themselves
    guess.take("by", guess.free(tests))
    if not guess.has_arm:
        _wide(guess)
    else:
        _propensity(guess)
        if outcomes:
            _from_outcomes(guess, *outcomes)
        else:
            _reward(guess, names)
            _repeated_units(guess)
        _split(guess)
        _some_items(guess)
    if "by" in guess.roles:
        _archive(guess)
    else:
        _scores_of_each_arm(guess, predictions)
        if not (table.is_evaluation or guess.has_items):
            _calendar(guess)
    first = ["arm", "arms", "arm-from", *["reward"] * guess.has_items]
    guess.roles = {
        role: guess.roles[role] for role in (*first, *guess.roles) if role in guess.roles
    }
    return guess


def _users_and_items(guess: Guess, names: list[str]) -> None:
    """A recommender's log: users meet several items each, and no column is plainly an arm."""
    if names[:3] == ["0", "1", "2"] and _are_crossed_ids(guess, "0", "1"):  # with no header
        guess.take("unit", ["0"])
        guess.take("arm", ["1"])
        guess.taken |= set(names[3:])
        guess.has_items = True
        guess.doubts.append("Unsure: the first columns are taken as user, item and reward.")
        return
    is_user = (speaks_of(UNIT_IDS, name) or speaks_of(RATERS, name) for name in names)
    users = guess.free([*compress(names, is_user)])
    users.sort(key=lambda name: not USER_IDS.search(name))
    others = [name for name in guess.free(names) if name not in users and guess.values(name) > 1]
    if any(re.fullmatch(PLAIN_ARMS, name, re.IGNORECASE) for name in others):
        return
    items = [name for words in (GOODS, ANY_IDS) for name in others if speaks_of(words, name)]
    for item in (name for name in items if not EXPERIMENT_WORDS.search(name)):
        is_crossed, most = False, min(MOST_ARMS, guess.rows / FEWEST_SHOWINGS)
        if users:
            pairs = guess.frame(user=users[0], item=item).n_unique()
            is_crossed = pairs >= CROSSED * max(guess.values(users[0]), guess.values(item))
        if is_crossed or (speaks_of(GOODS, item) and guess.values(item) <= most):
            guess.take("arm", [item])
            guess.take("unit", users)
            guess.has_items = is_crossed
            return


def _are_crossed_ids(guess: Guess, one: str, other: str) -> bool:
    """Whether both columns hold many whole numbers that repeat, and each pair comes once."""
    are_whole = all(guess.cells[name].str.contains(r"^\d+$").all() for name in (one, other))
    fewer, more = sorted([guess.values(one), guess.values(other)])
    pairs = guess.frame(one=one, other=other).n_unique()
    return are_whole and fewer > MOST_LEVELS and pairs == guess.rows >= CROSSED * more


def _some_items(guess: Guess) -> None:
    """Propose to draw some items, as the paper does, where there are too many to try."""
    if not guess.has_items or guess.values(arm := guess.roles["arm"]) <= 2 * DRAWN_ARMS:
        return
    users = guess.frame(arm=arm, unit=guess.roles["unit"]).group_by("arm").n_unique()["unit"]
    enough = min(sorted(users)[-2 * DRAWN_ARMS], AMPLE_USERS)
    guess.roles |= {"arm-count": str(DRAWN_ARMS), "history": ""}
    guess.roles["min-users"] = str(enough // 10 * 10 or enough)
    guess.doubts.append(
        f"Unsure: {DRAWN_ARMS} of the items are drawn as arms, and the users' rewards on the "
        "others train a model. To pick them yourself, give --arms."
    )


def _arm(guess: Guess, names: list[str], table: Table, many: bool) -> None:
    """Guess the arm's column. An archive's experiments may each have their own, and so `many`."""
    most = guess.rows if many else MOST_ARMS
    few = guess.free([name for name in names if 2 <= guess.values(name) <= most])
    few.sort(key=lambda name: not re.fullmatch(HINTS["arm"], name, re.IGNORECASE))
    possible = [name for name in few if name not in guess.numeric or len(guess.numeric) < 6]
    words = sorted(set(few) - set(guess.numeric), key=lambda name: (guess.values(name), name))
    factors = [name for name in few if name in words and guess.values(name) <= MOST_LEVELS]
    if hinted := guess.free(possible, HINTS["arm"]):
        guess.take("arm", hinted)
    elif len(factors) == 2 == len(words) and guess.free(guess.numeric):
        guess.roles["arm"] = ",".join(factors)
        guess.taken |= set(factors)
        guess.doubts.append(
            f"Unsure: if only one of {some_of(factors, 2)} was assigned, name it alone."
        )
    elif words:
        guess.take("arm", words)
        if len(words) > 1:
            guess.doubts.append(f"Unsure: the arm may also be {some_of(words[1:], 4)}.")
    elif len(table.parts) > 1:
        is_by_file = len({part.where for part in table.parts}) == len(table.parts)
        guess.roles["arm-from"] = "file" if is_by_file else "folder"


def _wide(guess: Guess) -> None:
    guess.take("count", guess.free(guess.numeric, TRIAL_WORDS.pattern))
    arms = [name for name in guess.free(guess.numeric) if not speaks_of(ANY_IDS, name)]
    guess.roles["arms"] = ",".join(arms[:MOST_LEVELS]) if len(arms) > 1 else "A,B"
    if len(arms) < 2:
        guess.doubts.append(
            "Undecided: no column names an arm. If these are outcomes, give the table of "
            "assignments as --log, and this one as --outcomes."
        )
    elif len(arms) > MOST_LEVELS:
        guess.doubts.append(f"Unsure: {some_of(arms[MOST_LEVELS:], 4)} may be arms too.")


def _propensity(guess: Guess) -> None:
    """Guess the propensity. With true ones, a typical arm's weights add up to the whole log."""
    if "arm" not in guess.roles or guess.roles["arm"] not in guess.cells:
        return
    trials = guess.free(guess.numeric, TRIAL_WORDS.pattern)
    for name in guess.free(guess.numeric, HINTS["propensity"]):
        propensities = guess.numeric[name]
        if not propensities.drop_nulls().is_between(0, 1, closed="right").all():
            continue
        for sizes in (*(guess.numeric[each] for each in trials), propensities * 0 + 1):
            rows = pl.DataFrame(
                {"arm": guess.cells[guess.roles["arm"]], "mass": sizes / propensities}
            )
            typical = rows.group_by("arm").sum().select(pl.median("mass")).item()
            if sizes.sum() and 0.5 < typical / sizes.sum() < 1.5:
                guess.take("propensity", [name])
                return
        guess.taken.add(name)
        guess.doubts.append(
            f"Undecided: if {name} is the propensity, add {option('--propensity', name)}."
        )


def _reward(guess: Guess, names: list[str]) -> None:
    for role in ("sd", "squares"):
        guess.take(role, guess.free(guess.numeric, HINTS[role]))
    whole = [name for name in guess.free(guess.numeric) if not (guess.numeric[name] % 1 != 0).any()]
    sizes = guess.free(whole, TRIAL_WORDS.pattern)
    others = [name for name in guess.free(guess.numeric) if name not in sizes] or sizes
    # Beside a number of trials, the successes are whole numbers.
    counts = [name for name in others if name in whole and sizes and "squares" not in guess.roles]
    # Beside a standard deviation, the reward is the mean that it belongs to.
    spread = guess.roles.get("sd", "")
    means = [name for name in others if name in spread] or guess.free(others, MEAN_WORDS)
    guess.take(
        "reward",
        means
        if spread and means
        else guess.free(others, HINTS["reward"]) or (counts or others)[::-1],
    )
    if "reward" not in guess.roles:
        _event(guess, names)
        return
    reward = guess.numeric[guess.roles["reward"]].drop_nulls()
    is_mean = "sd" in guess.roles or (
        RATE_WORDS.search(guess.roles["reward"]) and (reward % 1 != 0).any()
    )
    if is_mean or "squares" in guess.roles or reward.n_unique() > 2:
        guess.take("count" if is_mean else "trials", guess.free(sizes))
    for role, needed in (("sd", "count"), ("squares", "trials")):
        if role in guess.roles and needed not in guess.roles:
            guess.roles[needed] = "COL"
            guess.doubts.append(f"Undecided: name the number of units in a row with --{needed}.")
    if rivals := guess.free(others, HINTS["reward"]):
        guess.doubts.append(f"Unsure: the reward may also be {some_of(rivals, 4)}.")


def _from_outcomes(guess: Guess, file: str, other: Guess) -> None:
    shared = [name for name in other.free(other.cells) if name in guess.cells]
    unit = guess.roles["unit"] if guess.roles.get("unit") in shared else [*shared, "COL"][0]
    amounts = [name for name in other.free(other.numeric) if name != unit]
    rewards = other.free(amounts, HINTS["reward"]) or amounts or ["COL"]
    guess.roles |= {"unit": unit, "outcomes": file, "reward": rewards[0]}
    if guess.times and other.days:
        exposed = max(guess.times, key=guess.values)  # a moment says more than its date
        happened = max(other.days, key=lambda name: name == exposed)
        guess.roles["since"] = ",".join(dict.fromkeys([exposed, happened]))
        _window(guess, guess.days[exposed], other.days[happened])
    guess.doubts.append(
        f"Unsure: the reward adds up a column of {file}, which has "
        f"{some_of(other.cells, 10)}. For the share of units with any, add --per-unit any."
    )


def _window(guess: Guess, exposed: pl.Series, happened: pl.Series) -> None:
    """Propose a window if the last units have had little time. The series count days."""
    first, last = np.nanmin(exposed.to_numpy()), np.nanmax(exposed.to_numpy())
    end = max(last, np.nanmax(happened.to_numpy()))
    days = min(USUAL_WINDOW, round((end - first) / 2))
    if first * DAY >= EARLIEST_SECONDS and days >= 1 and end - last < days / 2:
        guess.roles["window"] = f"{days}d"
        guess.doubts.append(
            f"Unsure: outcomes count for {days} days from the exposure. Set --window to what "
            "yours take."
        )


def _scores_of_each_arm(guess: Guess, predictions: list[str]) -> None:
    """Make one pattern of the surrogate's columns, if they are like pred_a and pred_b."""
    arm = guess.roles.get("arm", "")
    arms = guess.roles.get("arms", "").split(",")
    if arm in guess.cells:
        arms = guess.cells[arm].drop_nulls().unique(maintain_order=True).to_list()
    if len(arms) < 2:
        return
    for name in predictions:
        for start, end in ((name.removesuffix(arms[0]), ""), ("", name.removeprefix(arms[0]))):
            if all(start + each + end in predictions for each in arms):
                guess.roles["surrogate"] = start + "{arm}" + end


def _archive(guess: Guess) -> None:
    guess.roles["periods"] = "14"
    if guess.times:
        guess.roles["time"] = guess.times[0]
    guess.doubts.append(
        f"Unsure: each {guess.roles['by']} is taken as an experiment of 14 periods. To replay just "
        "one, use --where in place of --by."
    )


def _event(guess: Guess, names: list[str]) -> None:
    """A log with no numbers has its outcome in words, or in another table."""
    for name in guess.free(names):
        if 2 <= guess.values(name) <= MOST_ARMS:
            values = (
                guess.frame(word=name)
                .drop_nulls()
                .group_by("word")
                .len()
                .sort("len", "word")["word"]
            )
            wanted = guess.free(values.to_list(), HINTS["success"]) or values.to_list()
            guess.roles |= {"reward": name, "success": wanted[0]}
            guess.doubts.append(f"Unsure: which {name} is a success, of {some_of(values, 6)}.")
            return
    guess.roles |= {"outcomes": "FILE", "reward": "COL", "unit": guess.roles.get("unit", "COL")}
    guess.doubts.append("Undecided: no column holds a reward. Name the table that does.")


def _repeated_units(guess: Guess) -> None:
    unit, arm = guess.roles.get("unit", ""), guess.roles.get("arm", "")
    if unit not in guess.cells or arm not in guess.cells or {"trials", "count"} & set(guess.roles):
        return
    rows = guess.frame(unit=unit, arm=arm).drop_nulls()
    units = rows["unit"].n_unique()
    if len(rows) > 1.02 * units and rows.n_unique() - units < 0.1 * (len(rows) - units):
        guess.roles["per-unit"] = "any" if "success" in guess.roles else "sum"
        guess.doubts.append(
            f"Unsure: a {unit} keeps to one arm and has several rows, so they make one "
            "observation. Choose sum, mean or any for --per-unit."
        )


def _split(guess: Guess) -> None:
    unit, arm = guess.roles.get("unit", ""), guess.roles.get("arm", "")
    is_uneven = guess.has_items or {"trials", "count", "propensity"} & set(guess.roles)
    if arm not in guess.cells or is_uneven:
        return
    rows = guess.frame(arm=arm, unit=unit).unique() if unit in guess.cells else guess.frame(arm=arm)
    sizes = rows.drop_nulls("arm").group_by("arm").len()["len"].to_numpy()
    if sizes.max() - sizes.min() > 7 * sizes.mean() ** 0.5:  # far more than chance
        guess.doubts.append(
            f"Undecided: the arms have from {sizes.min():,} to {sizes.max():,} units. To test "
            "that, give the intended split, as in --split even."
        )


def _calendar(guess: Guess) -> None:
    if not (names := guess.times):
        return
    time, arm = guess.days[names[0]].drop_nulls().floor(), guess.roles.get("arm", "")
    span = float(time.max() - time.min()) + 1  # type: ignore[operator, arg-type]
    arms = guess.values(arm) if arm in guess.cells else 2
    is_totals = bool({"trials", "count"} & set(guess.roles))
    period, periods = ("week", span / 7) if span > MOST_DAYS else ("day", span)
    # Other numbers may be seconds or keys, whose span says nothing here.
    is_known = names[0] not in guess.numeric or span <= MOST_DAYS
    if is_known and 3 <= periods <= MOST_DAYS and (is_totals or len(time) >= 10 * arms * periods):
        guess.roles |= {"time": names[0], "period": period}
    else:
        guess.doubts.append(
            f"Undecided: to follow the log's calendar, add {option('--time', names[0])} and "
            "--period hour, day or week."
        )

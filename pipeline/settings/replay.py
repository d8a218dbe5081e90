"""The settings of training and of the replay, and all of a data set's settings together.

Each is described once. The groups follow the stages that read them.
"""

from collections.abc import Mapping
from contextlib import suppress
from math import ceil
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from pipeline.core import limits
from pipeline.core.about import AUDIT, REPLAY, SHARES, About, Topic, described
from pipeline.core.strict import Group
from pipeline.settings.conflicts import refuse_misfits
from pipeline.settings.data import KINDS, DataSettings, Protocol
from pipeline.settings.durations import amount_of, length_of
from pipeline.settings.field_types import CLASS_NAME, Count, Label, Names, Policies, Share, Whole
from pipeline.settings.ways import ROUNDS, WaySettings, way_asked_by


class TrainSettings(Group):
    train_share: Annotated[
        Share,
        About(
            Topic.TRAINING,
            "SHARE",
            "Under holdout or a split by `time`: the share that trains the model, if no other"
            " arms can.",
            commands=(REPLAY,),
            flag=False,
        ),
    ] = 0.3
    online_share: Annotated[
        Share,
        About(
            Topic.TRAINING,
            "SHARE",
            "In those two cases, the share that is replayed. The rest is offline.",
            commands=(REPLAY,),
            flag=False,
        ),
    ] = 0.5
    model: Annotated[
        str | None,
        About(
            Topic.SURROGATE,
            "MODULE:NAME",
            "A scikit-learn regressor or classifier, or its maker. In Python, also the object.",
            unset="LightGBM and a ridge regression",
            needs=("features|unit_features|arm_features|history|kind=kuairec",),
            excludes=("by",),
            why="It is trained on the features of single units",
            keyword_type="Any",
        ),
    ] = None
    trees: Annotated[
        Count, About(Topic.TRAINING, "N", "The most trees. Training stops early.", flag=False)
    ] = 400
    learning_rate: Annotated[
        float,
        Field(gt=0, le=1),
        About(
            Topic.TRAINING,
            "RATE",
            "LightGBM's. A fit on a million rows or more takes twice this.",
            flag=False,
        ),
    ] = 0.05
    max_train_rows: Annotated[
        Count,
        Field(ge=100),
        About(
            Topic.TRAINING,
            "N",
            "Also capped at 450 million cells. The report says when it applies.",
            flag=False,
        ),
    ] = 5_000_000
    max_offline_rows: Annotated[
        Count,
        Field(ge=100),
        About(Topic.TRAINING, "N", "Units x arms. The report says when it applies.", flag=False),
    ] = 2_000_000


class ReplaySettings(Protocol):
    policies: Annotated[
        Policies,
        About(
            Topic.REPLAY,
            "NAME",
            "Only these policies. Your own, as module:Class, join the usual ones.",
            unset="by way",
            flag="policy",
            usual=True,
            repeatable=True,
            keyword_type="str | Callable[..., Any] | Iterable[str | Callable[..., Any]]",
            commands=(REPLAY, SHARES),
        ),
    ] = ()
    horizon: Annotated[
        Count | None,
        About(
            Topic.ROUNDS,
            "T",
            "The number of rounds.",
            unset="as many as your log has units, and at least 5,000, and 20 an arm",
            ways=("rounds", "contextual"),
            commands=(REPLAY, SHARES),
        ),
    ] = None
    repeats: Annotated[
        Count,
        Field(ge=2, le=limits.MOST_REPEATS),
        About(
            Topic.REPLAY,
            "R",
            "How often each policy is played. At the default, a long run gets fewer, down to"
            " 200. In an archive of over 20 experiments, each gets fewer, down to 4.",
            commands=(REPLAY,),
        ),
    ] = 1000
    batch_size: Annotated[
        Count,
        Field(le=limits.MOST_BATCH_SIZE),
        About(
            Topic.ROUNDS,
            "M",
            "Units served in a round.",
            ways=("rounds", "contextual"),
            commands=(REPLAY,),
        ),
    ] = 1
    batch_rule: Annotated[
        Literal["units", "means"],
        About(
            Topic.ROUNDS,
            "",
            "Whether a policy sees a batch's units or only its mean.",
            ways=("rounds", "contextual"),
            commands=(REPLAY,),
        ),
    ] = "units"
    offline_size: Annotated[
        Annotated[Count, Field(le=10**15)] | None,
        About(
            Topic.SURROGATE,
            "N",
            "Offline units per arm.",
            unset="all that have a score",
            commands=(REPLAY,),
        ),
    ] = None
    minimize: Annotated[bool, About(Topic.LOG, "", "The reward is a cost.")] = False
    gaps: Annotated[
        Literal["likely", "logged"],
        About(
            Topic.REPLAY,
            "",
            "Likely takes the luck out of the log's gaps, and logged keeps it.",
            commands=(REPLAY,),
        ),
    ] = "likely"
    after: Annotated[
        Whole,
        Field(le=10**15),
        About(
            Topic.REPLAY,
            "UNITS",
            "The arm that a run ends on then serves this many more.",
            ways=("rounds", "periods"),
            commands=(REPLAY, SHARES),
        ),
    ] = 0
    control: Annotated[
        Label,
        About(
            Topic.LOG,
            "ARM",
            "Show each arm against this one.",
            usual=True,
            keyword_type="str | float",
            commands=(REPLAY, AUDIT),
        ),
    ] = None
    periods: Annotated[
        Annotated[Count, Field(ge=2, le=limits.MOST_PERIODS)] | None,
        About(
            Topic.PERIODS,
            "P",
            "Set traffic shares once in each of so many periods.",
            usual=True,
            ways=("periods",),
            commands=(REPLAY,),
        ),
    ] = None
    traffic: Annotated[
        Annotated[Count, Field(le=10**11)] | None,
        About(
            Topic.PERIODS,
            "M",
            "Units in a period, on average.",
            unset="as many as the log has",
            ways=("periods",),
            commands=(REPLAY, SHARES),
        ),
    ] = None
    delay: Annotated[
        Whole,
        About(
            Topic.PERIODS,
            "D",
            "Periods, after its own, until a reward is known. On a calendar, `window` sets it.",
            ways=("periods",),
        ),
    ] = 0
    early_delay: Annotated[
        Whole,
        About(
            Topic.LATE,
            "D",
            "Periods, after its own, until the early signal is known.",
            ways=("periods",),
            needs=("early|window",),
            excludes=("by",),
            why="It delays one experiment's early signal",
            commands=(REPLAY, SHARES),
        ),
    ] = 0
    floor: Annotated[
        Annotated[float, Field(ge=0, le=0.5)] | None,
        About(
            Topic.PERIODS,
            "F",
            "Every arm's least share.",
            unset="0.01, or a fifth of an even share if less",
            ways=("periods",),
            commands=(REPLAY, SHARES),
        ),
    ] = None
    test_periods: Annotated[
        Count | None,
        About(
            Topic.PERIODS,
            "P",
            "How long the A/B test splits evenly.",
            unset="half of those with traffic",
            ways=("periods",),
            commands=(REPLAY,),
        ),
    ] = None
    goal: Annotated[
        Literal["regret", "choose"],
        About(
            Topic.CHOOSING,
            "",
            "With choose, count the labels until the best arm is known.",
            usual=True,
            ways=("choosing",),
            commands=(REPLAY,),
        ),
    ] = "regret"
    tolerance: Annotated[
        Annotated[float, Field(ge=0)] | None,
        About(
            Topic.CHOOSING,
            "E",
            "How far from the best a right choice may be.",
            unset="5% of the reward's standard deviation, and in an audit at most 10% of its mean",
            ways=("choosing",),
            commands=(REPLAY, AUDIT),
        ),
    ] = None
    risk: Annotated[
        float,
        Field(ge=1e-9, lt=0.5),
        About(
            Topic.CHOOSING,
            "R",
            "The probability of a wrong choice.",
            ways=("choosing",),
            commands=(REPLAY, AUDIT),
        ),
    ] = 0.05
    budget: Annotated[
        Annotated[Count, Field(le=10**10)] | None,
        About(
            Topic.CHOOSING,
            "LABELS",
            "The most labels to buy. If you set it, a race plans for it.",
            unset="enough for nearly any race to end",
            ways=("choosing",),
            commands=(REPLAY,),
        ),
    ] = None
    finite: Annotated[
        bool,
        About(
            Topic.CHOOSING,
            "",
            "The log's items are the whole benchmark, and each is used once.",
            excludes=("offline", "offline_size", "offline_from=holdout"),
            why="The scores of all items are then known, so there is no offline pool to set",
            ways=("choosing",),
            commands=(REPLAY,),
        ),
    ] = False
    accept: Annotated[
        Names,
        About(
            Topic.REPLAY,
            "CODE",
            "Waive a grave warning, or undo a settled reading. Also `break` and `too-soon`.",
            repeatable=True,
        ),
    ] = ()
    sweep: Annotated[
        bool,
        About(
            Topic.REPLAY,
            "",
            "Also replay at other offline sizes, delays, floors and tolerances.",
            commands=(REPLAY,),
        ),
    ] = True
    resamples: Annotated[
        Whole,
        Field(le=10_000),
        About(
            Topic.REPLAY,
            "B",
            "Resamples of the log, for the interval that covers it. 0 leaves that out.",
            commands=(REPLAY,),
        ),
    ] = 100

    @property
    def way(self) -> WaySettings:
        return way_asked_by(dict(self)) or ROUNDS

    @property
    def likely_gaps(self) -> bool:
        return self.gaps == "likely" and not (self.holds_out or self.finite)

    @property
    def own_policies(self) -> list[str]:
        return [name for name in self.policies if CLASS_NAME.fullmatch(name)]


# An earlier params.yaml names this folder as the log of a built-in data set, which has none.
LOGS_FOLDER = "data/logs"


# The readings that a log's files can settle. To accept one takes the rows as they stand.
SETTLED = ("overlooked-id", "before-exposure", "unripe", "duplicates", "scatter", "holes-decide")


def _delay_of(window: str, period: object) -> dict[str, int]:
    length = length_of(window, period)
    return {"delay": ceil(amount_of(window) / length)} if length else {}


class Settings(ReplaySettings, TrainSettings, DataSettings):
    def of(self, group: type[Group]) -> dict[str, Any]:
        values = self.model_dump(mode="json", include=set(group.model_fields))
        # The outcomes so far are read with the log, and depend on the replay's settings.
        if group is DataSettings and self.window:
            values["so_far"] = self.so_far
        if group is DataSettings and self.period:  # which says how long rewards may be empty
            values["delay"] = self.delay
        if group is DataSettings:  # what decides the files' own reading, and who leads in a doubt
            values["overridden"] = sorted(
                {*self.accept} & {*SETTLED} | {"delay", "first_exposure"} & self.model_fields_set
            )
            values |= {"minimize": self.minimize} | ({"delay": self.delay} if self.outcomes else {})
        return values

    def with_settled(self, options: Mapping[str, Any]) -> Self:
        """As if these options, which the log's files settle, had been given."""
        changes = dict(options) | ({"since": tuple(options["since"])} if "since" in options else {})
        if "window" in changes and "delay" not in self.model_fields_set:
            changes |= _delay_of(options["window"], self.period)
        return self.model_copy(update=changes)

    @property
    def so_far(self) -> tuple[float, int] | None:
        """If the outcomes so far are the signal: a period's length, and the signal's delay."""
        if not self.window or self.early or self.is_archive or self.delay <= self.early_delay:
            return None
        return length_of(self.window, self.period) or amount_of(
            self.window
        ) / self.delay, self.early_delay

    @model_validator(mode="before")
    @classmethod
    def _with_the_windows_delay(cls, given: dict[str, Any]) -> dict[str, Any]:
        if "delay" in given or not given.get("window"):
            return given
        with suppress(ValueError):  # which the field itself reports
            return given | _delay_of(str(given["window"]), given.get("period"))
        return given

    @property
    def foreign_keys(self) -> set[str]:
        """The keys that only other kinds of data set have."""
        return {key for key, about in ABOUT.items() if self.kind not in (about.kinds or KINDS)}

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        given = self.model_dump(exclude_defaults=True)
        if self.kind != "log" and self.log == LOGS_FOLDER:
            del given["log"]
        if self.kind == "log":
            self._describe_a_log()
        refuse_misfits(given, ABOUT, self.kind, self.way)
        if self.is_archive:
            self._describe_an_archive()
        if self.contextual and not (self.surrogate or self.trains):
            raise ValueError(
                "--contextual needs each unit's score for every arm. Add --surrogate 'pred_{arm}' "
                "or --features"
            )
        if self.as_of is not None and not (self.window or self.is_running):
            raise ValueError("--as-of says whose window is still open. Add --window, or drop it")
        if self.early_delay > self.delay:
            raise ValueError(
                "--early-delay is longer than --delay, so that signal is not early. Lower it"
            )
        if len(self.arms) == 1 or len(self.arms) > limits.MOST_ARMS:
            raise ValueError(f"--arms must name 2 to {limits.MOST_ARMS:,} arms, as in A,B,C")
        if len(self.features) > limits.MOST_FEATURES:
            raise ValueError(f"--features may name {limits.MOST_FEATURES:,} columns at most")
        if 0 < self.resamples < 20:
            raise ValueError("so few resamples give no interval. Set resamples to 0, or 20 or more")
        return self

    def _describe_an_archive(self) -> None:
        what, fix = "an archive", "Pick one experiment with --where, in place of --by"
        if not self.by:
            what, fix = "a run of several draws", "Drop --draws, and pick one with --seed"
        if not self.way.has_archives:
            raise ValueError(
                f"{what} is replayed in rounds or periods, and {self.way.asked_by} takes one "
                f"experiment. {fix}"
            )
        if self.holds_out or self.control is not None:
            raise ValueError(f"{what} has no --control and no holdout. {fix}")
        if self.by and self.is_long and self.scores_each_arm:
            raise ValueError("with --by, a long log has one column of predictions. Name it")

    def _describe_a_log(self) -> None:
        if not self.log:
            raise ValueError("no file is named. Give --log FILE, or `log:` in params.yaml")
        if not (self.is_long and self.reward) and (self.is_long or self.reward or not self.arms):
            raise ValueError(
                "give --arm COL and --reward COL for a log with a row per decision, or only "
                "--arms A,B,C for a table with a reward column per arm"
            )
        if self.trials and self.trials == self.count:
            raise ValueError("--trials and --count name the same column. Keep one of them")
        if self.history and not (self.is_long and self.unit):
            raise ValueError(
                "--history needs a log with --arm and --unit. In a wide table, name the other "
                "arms' columns with --features"
            )


class RunningSettings(Settings):
    is_running: ClassVar[bool] = True


ABOUT = described(Settings)
FILE_KEYS = tuple(key for key, about in ABOUT.items() if about.is_file)


def taken_by(command: str) -> list[str]:
    return [key for key, about in ABOUT.items() if command in about.commands]


def foreign_to(way: WaySettings) -> list[str]:
    """The keys that only other ways have."""
    return [key for key, about in ABOUT.items() if about.ways and way.name not in about.ways]


# The settings whose values are labels, names or paths.
TEXT_KEYS = {"control"} | {
    key
    for key, field in DataSettings.model_fields.items()
    if field.annotation in (str | None, tuple[str, ...])
}

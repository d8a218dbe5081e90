"""The settings of the replay, and all of a data set's settings together.

Each is described once. The groups follow the stages that read them.
"""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from pipeline.core import limits
from pipeline.core.about import AUDIT, REPLAY, SHARES, About, Topic, described
from pipeline.settings.conflicts import refuse_misfits
from pipeline.settings.data import DataSettings, Protocol
from pipeline.settings.field_types import CLASS_NAME, Count, Policies, Whole
from pipeline.settings.log import Judging
from pipeline.settings.source import KINDS
from pipeline.settings.training import SurrogateSettings
from pipeline.settings.ways import ROUNDS, WaySettings, way_asked_by


class ReplaySettings(Judging, Protocol):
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


class Settings(ReplaySettings, SurrogateSettings):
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
                '--contextual needs each unit\'s score for every arm. Add --surrogate "pred_{arm}" '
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

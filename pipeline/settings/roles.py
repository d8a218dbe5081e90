"""The settings that say what each of a log's columns is."""

from typing import Annotated, Literal

from pipeline.core.about import REPLAY, About, Topic
from pipeline.core.strict import Group
from pipeline.settings.field_types import Joined, Label, Names
from pipeline.settings.source import LOG, LOG_OR_EXAMPLE, SCORED

TRAINS = "features|unit_features|arm_features|history|arm_text"
OF_SINGLE_UNITS = ("per_unit", "outcomes", "history", "offline_from=holdout")


class Roles(Group):
    arm: Annotated[
        Joined,
        About(
            Topic.LOG,
            "COL",
            "Which arm a row got. With A,B, each combination is an arm.",
            kinds=LOG_OR_EXAMPLE,
            usual=True,
            keyword_type="str | Sequence[str]",
        ),
    ] = None
    reward: Annotated[
        str | None,
        About(
            Topic.LOG,
            "COL",
            "The reward's column: numbers, or yes and no.",
            kinds=LOG_OR_EXAMPLE,
            usual=True,
        ),
    ] = None
    arm_from: Annotated[
        Literal["file", "folder", "sheet"] | None,
        About(
            Topic.LOG,
            "",
            "In place of `arm`: each of these is an arm.",
            kinds=LOG,
            excludes=("arm",),
        ),
    ] = None
    success: Annotated[
        Label,
        About(
            Topic.LOG,
            "VALUE",
            "The reward is 1 where its column holds this, and else 0.",
            kinds=LOG,
            keyword_type="str | float",
        ),
    ] = None
    trials: Annotated[
        str | None,
        About(
            Topic.UNITS,
            "COL",
            "The reward counts successes among this many units.",
            kinds=LOG,
            needs=("arm|arm_from",),
            excludes=("success", *OF_SINGLE_UNITS),
            why="A row is then the total of one arm, with no single units to hold out or to follow",
        ),
    ] = None
    count: Annotated[
        str | None,
        About(
            Topic.UNITS,
            "COL",
            "A row stands for this many equal rows.",
            kinds=LOG,
            excludes=OF_SINGLE_UNITS,
            why="A row of totals has no single units to hold out or to follow",
        ),
    ] = None
    sd: Annotated[
        str | None,
        About(
            Topic.UNITS,
            "COL",
            "With `count`: the reward is a mean, and this its standard deviation.",
            kinds=LOG,
            needs=("arm|arm_from", "count"),
            excludes=("trials", "success"),
            why="The reward is then the mean of a counted number of units",
        ),
    ] = None
    squares: Annotated[
        str | None,
        About(
            Topic.UNITS,
            "COL",
            "With `trials`: the reward is a sum, and this the sum of squares.",
            kinds=LOG,
            needs=("trials",),
            excludes=("count",),
            why="The reward is then a sum over the trials",
        ),
    ] = None
    early: Annotated[
        str | None,
        About(
            Topic.LATE,
            "COL",
            "A signal of the reward that is measured after serving, and known sooner.",
            unset="with `window`, the outcomes so far",
            kinds=LOG,
            ways=("periods",),
            needs=("arm|arm_from",),
            excludes=("by", "trials", "sd"),
            why="It takes one experiment's log with each unit's own signal, and steers while "
            "rewards are late",
        ),
    ] = None
    arms: Annotated[
        Names,
        About(
            Topic.LOG,
            "A,B,C",
            "The candidate arms. Without `arm`, a wide table's reward columns.",
            unset="all",
            keyword_type="str | Iterable[str | float]",
        ),
    ] = ()
    by: Annotated[
        Joined,
        About(
            Topic.ARCHIVE,
            "COL",
            "Each value is an experiment of an archive. `time` then orders them.",
            kinds=("log", "upworthy"),
            excludes=("offline", "unit_features", "history"),
            why="In an archive, give predictions for the units as a column, with --surrogate",
            usual=True,
            keyword_type="str | Sequence[str]",
            commands=(REPLAY,),
        ),
    ] = None
    unit: Annotated[
        str | None,
        About(
            Topic.LOG,
            "COL",
            "The id of the user or question. A unit's rows stay together.",
            unset="an id that keeps to one arm, or that the arms share",
            kinds=LOG_OR_EXAMPLE,
            usual=True,
        ),
    ] = None
    time: Annotated[
        str | None,
        About(
            Topic.LOG,
            "COL",
            "When a row was logged. Without `period`, earlier rows are offline.",
            kinds=LOG_OR_EXAMPLE,
            usual=True,
        ),
    ] = None
    propensity: Annotated[
        str | None,
        About(
            Topic.LOG,
            "COL",
            "The probability that the logged arm had. Rows weigh 1 / propensity.",
            kinds=LOG,
            needs=("arm|arm_from",),
            why="It takes a log with a row per decision",
        ),
    ] = None
    cost: Annotated[
        str | None,
        About(
            Topic.LOG,
            "COL",
            "What a row cost, or with `trials` all its units. In a wide table it may hold {arm}.",
            kinds=LOG,
        ),
    ] = None
    surrogate: Annotated[
        Joined,
        About(
            Topic.SURROGATE,
            "COL",
            'A column of predictions, or one for each arm: "pred_{arm}". A,B,C are combined.',
            keyword_type="str | Sequence[str]",
            kinds=SCORED,
            excludes=(TRAINS,),
            why="Give either predictions, or features to train a surrogate on, not both",
            usual=True,
        ),
    ] = None
    features: Annotated[
        Names,
        About(
            Topic.SURROGATE,
            "X,Y",
            "Columns, known before the arm is chosen, to train a surrogate on.",
            kinds=SCORED,
            usual=True,
        ),
    ] = ()
    arm_text: Annotated[
        str | None,
        About(
            Topic.ARCHIVE,
            "COL",
            "Words that describe an arm, to predict its reward from.",
            kinds=("log", "upworthy"),
            needs=("by", "arm|arm_from|kind=upworthy"),
            why="It learns from the arms of other experiments, in a log with a row for each arm",
            commands=(REPLAY,),
        ),
    ] = None

    @property
    def is_long(self) -> bool:
        return bool(self.arm or self.arm_from)

    @property
    def arm_column(self) -> str | None:
        return f"({self.arm_from})" if self.arm_from else self.arm

    @property
    def has_totals(self) -> bool:
        return bool(self.trials or self.count)

    @property
    def has_moments(self) -> bool:
        """A row is the summary statistics of many units."""
        return bool(self.sd or self.squares)

    @property
    def reward_columns(self) -> list[str]:
        return [self.reward] if self.reward else list(self.arms)

    @property
    def scores_each_arm(self) -> bool:
        return "{arm}" in (self.surrogate or "")

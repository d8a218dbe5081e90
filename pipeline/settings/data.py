"""The settings that say where the data are, and how their columns are read."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from pipeline.core import limits
from pipeline.core.about import AUDIT, REPLAY, About, Topic
from pipeline.core.strict import Group
from pipeline.io.tables.reading import Reading
from pipeline.settings.field_types import (
    Conditions,
    Count,
    Duration,
    Joined,
    Label,
    Names,
    Split,
    Whole,
)

KINDS = ("log", "example", "kuairec", "upworthy", "mmlu-pro", "wmt23")
LOG = ("log",)
LOG_OR_EXAMPLE = ("log", "example")
SCORED = ("log", "example", "mmlu-pro", "wmt23")
DRAWN = ("log", "example", "kuairec")
DOWNLOADED = ("kuairec", "upworthy", "mmlu-pro", "wmt23")

TRAINS = "features|unit_features|arm_features|history|arm_text"
OF_SINGLE_UNITS = ("per_unit", "outcomes", "history", "offline_from=holdout")


class Protocol(Group):
    """Replay settings that also decide which rows go to which pool."""

    offline_from: Annotated[
        Literal["holdout", "population"],
        About(
            Topic.SURROGATE,
            "",
            "Holdout is the paper's split into an online and an offline half.",
            commands=(REPLAY,),
        ),
    ] = "population"
    period: Annotated[
        Literal["hour", "day", "week"] | None,
        About(
            Topic.PERIODS,
            "",
            "Follow the log's own calendar and traffic. Plain numbers in `time` count periods.",
            ways=("periods",),
            needs=("time",),
            excludes=("periods",),
            why="It follows the log's calendar, and takes the number of periods from the log",
            usual=True,
        ),
    ] = None
    contextual: Annotated[
        bool,
        About(
            Topic.ROUNDS,
            "",
            "Also replay policies that see a unit's scores before they pick.",
            ways=("contextual",),
            usual=True,
            commands=(REPLAY, AUDIT),
        ),
    ] = False

    @property
    def holds_out(self) -> bool:
        return self.offline_from == "holdout"


class DataSettings(Reading, Protocol):
    # True for the log of a bandit that is still running, which may hold next to nothing yet.
    is_running: ClassVar[bool] = False

    kind: Annotated[
        Literal[*KINDS],  # type: ignore[valid-type]
        About(
            Topic.BUILT_IN,
            "",
            "Gives a built-in source a second entry under another name.",
            flag=False,
        ),
    ] = "log"
    seed: Annotated[
        Whole,
        Field(lt=2**63),
        About(Topic.REPLAY, "S", "Draws the arms, the split, the model and the replay."),
    ] = 0
    log: Annotated[
        str | None,
        About(
            Topic.LOG,
            "FILE",
            "Your log: a file, a folder or a glob.",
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
    per_unit: Annotated[
        Literal["sum", "mean", "any"] | None,
        About(
            Topic.UNITS,
            "",
            "One observation for each unit and arm, from its rows.",
            unset="each row counts",
            kinds=LOG,
        ),
    ] = None
    first_exposure: Annotated[
        bool,
        About(
            Topic.UNITS,
            "",
            "A unit counts once, for the first arm that it saw, from that time.",
            unset="on, if `outcomes` names no arm",
            kinds=LOG,
            needs=("arm|arm_from",),
            excludes=("trials", "count", "history"),
            why="It follows each single unit, by its id, to one arm",
        ),
    ] = False
    unique_by: Annotated[
        Names,
        About(
            Topic.UNITS,
            "COL[,COL]",
            "Rows that agree in these columns are one row, and the last counts.",
            kinds=LOG,
        ),
    ] = ()
    outcomes: Annotated[
        str | None,
        About(
            Topic.UNITS,
            "FILE",
            "A table of rewards, joined on `unit`. A unit with no row there gets 0.",
            kinds=LOG,
            needs=("unit", "arm|arm_from"),
            why="It is joined by each unit's id to a log with a row for each decision",
            is_file=True,
        ),
    ] = None
    since: Annotated[
        Names,
        Field(max_length=2),
        About(
            Topic.UNITS,
            "COL[,COL]",
            "The times in both tables. Outcomes before the exposure do not count.",
            unset="their columns of dates",
            kinds=LOG,
            needs=("outcomes",),
            why="It picks among the rows of that table",
        ),
    ] = ()
    window: Annotated[
        Duration,
        About(
            Topic.LATE,
            "14d|36h",
            "Only outcomes this soon after the exposure count. A unit whose window is still "
            "open is left out.",
            unset="as long as outcomes take, if some units have had less",
            kinds=LOG,
            needs=("outcomes",),
            why="It picks among the rows of that table",
            keyword_type="str | float",
        ),
    ] = None
    as_of: Annotated[
        Label,
        About(
            Topic.LATE,
            "TIME",
            "When the data end. Later rows are left out.",
            unset="the latest time in either table",
            kinds=LOG,
            keyword_type="Any",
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
    split: Annotated[
        Split,
        About(
            Topic.LOG,
            "even|A=9,B=1",
            "The split that was intended, to test the log against.",
            kinds=("log", "upworthy"),
            keyword_type="str | Mapping[Any, float]",
        ),
    ] = None
    where: Annotated[
        Conditions,
        About(
            Topic.LOG,
            "COL=VALUE",
            "Keep matching rows. Also COL=A,B and != < <= > >=.",
            kinds=LOG,
            repeatable=True,
            keyword_type="str | Iterable[str] | Mapping[str, Any]",
        ),
    ] = ()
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
    estimate_propensity: Annotated[
        bool,
        About(
            Topic.RECOMMENDER,
            "",
            "The arms were not assigned at random: estimate the weights, from the features and "
            "each unit's other rewards.",
            kinds=LOG,
            needs=("arm|arm_from",),
            excludes=("propensity", "trials", "count", "by"),
            why="It works out the propensities of one log, which has a row for each decision",
            commands=(REPLAY,),
        ),
    ] = False
    weight_cap: Annotated[
        Annotated[float, Field(ge=1)] | None,
        About(
            Topic.LOG,
            "W",
            "The largest 1 / propensity.",
            kinds=LOG,
            needs=("propensity|estimate_propensity",),
            why="It caps those weights",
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
    cost_weight: Annotated[
        Annotated[float, Field(ge=0)] | None,
        About(
            Topic.LOG,
            "W",
            "The reward less W times `cost` is what counts.",
            kinds=LOG,
            ways=("rounds", "periods", "contextual"),
            needs=("cost",),
            excludes=("minimize",),
            why="It takes a cost off a reward of which more is better",
        ),
    ] = None
    clip: Annotated[float | None, About(Topic.LOG, "VALUE", "The largest reward.", flag=False)] = (
        None
    )
    clip_below: Annotated[
        float | None, About(Topic.LOG, "VALUE", "The smallest reward.", flag=False)
    ] = None
    surrogate: Annotated[
        Joined,
        About(
            Topic.SURROGATE,
            "COL",
            "A column of predictions, or one for each arm: 'pred_{arm}'. A,B,C are combined.",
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
    unit_features: Annotated[
        str | None,
        About(
            Topic.SURROGATE,
            "FILE",
            "A table of features, joined on the `unit` column.",
            kinds=LOG,
            needs=("unit",),
            why="It is joined by id",
            is_file=True,
        ),
    ] = None
    arm_features: Annotated[
        str | None,
        About(
            Topic.SURROGATE,
            "FILE",
            "A table of features, joined on the `arm` column. It may have a row for each day.",
            kinds=LOG,
            is_file=True,
        ),
    ] = None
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
    history: Annotated[
        bool,
        About(
            Topic.SURROGATE,
            "",
            "Train on each unit's rewards on the arms that are not candidates.",
            kinds=("log", "example", "kuairec", "wmt23"),
        ),
    ] = False
    offline: Annotated[
        str | None,
        About(
            Topic.SURROGATE,
            "FILE",
            "Your own unlabelled units, as the offline pool.",
            kinds=LOG,
            needs=(f"surrogate|{TRAINS}",),
            why="Its units need a surrogate",
            is_file=True,
        ),
    ] = None
    arm_count: Annotated[
        Annotated[Count, Field(ge=2, le=limits.MOST_ARMS)] | None,
        About(
            Topic.RECOMMENDER,
            "K",
            "Draw so many of the arms at random, by `seed`. The others can train the surrogate.",
            unset="all",
            kinds=DRAWN,
            excludes=("by",),
            commands=(REPLAY,),
        ),
    ] = None
    min_users: Annotated[
        Count | None,
        About(
            Topic.RECOMMENDER,
            "N",
            "Only an arm with rewards of so many units is a candidate.",
            kinds=DRAWN,
            excludes=("by",),
            commands=(REPLAY,),
        ),
    ] = None
    draws: Annotated[
        Count,
        Field(le=1000),
        About(
            Topic.RECOMMENDER,
            "N",
            "Replay so many draws of the arms, and average over them.",
            kinds=DRAWN,
            needs=("arm_count",),
            excludes=("early",),
            why="Each draw is a replay of so many arms, picked at random",
            commands=(REPLAY,),
        ),
    ] = 1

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

    @property
    def is_weighted(self) -> bool:
        return bool(self.propensity or self.estimate_propensity)

    @property
    def draws_arms(self) -> bool:
        return bool(self.arm_count or self.min_users)

    @property
    def is_archive(self) -> bool:
        return bool(self.by) or self.draws > 1

    @property
    def trains(self) -> bool:
        tables = self.unit_features or self.arm_features or self.kind == "kuairec"
        return bool(self.features or tables or self.history or self.arm_text)

"""The settings that say which of a log's rows count, and what is joined to them."""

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
    Label,
    Names,
    Split,
    Whole,
)
from pipeline.settings.roles import TRAINS, Roles
from pipeline.settings.source import DRAWN, LOG, SourceSettings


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


class DataSettings(Roles, SourceSettings, Reading, Protocol):
    # True for the log of a bandit that is still running, which may hold next to nothing yet.
    is_running: ClassVar[bool] = False

    seed: Annotated[
        Whole,
        Field(lt=2**63),
        About(Topic.REPLAY, "S", "Draws the arms, the split, the model and the replay."),
    ] = 0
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

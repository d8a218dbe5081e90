"""The settings of the surrogate's training."""

from typing import Annotated

from pydantic import Field

from pipeline.core.about import REPLAY, About, Topic
from pipeline.core.strict import Group
from pipeline.settings.field_types import Count, Share
from pipeline.settings.log import LogSettings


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


class SurrogateSettings(TrainSettings, LogSettings):
    """All that the stages train and pools may depend on."""

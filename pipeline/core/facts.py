"""What is known about a data set, and the remarks by which a step adds to that.

Nothing here changes in place. A step returns its remarks, alone or on the table that it made, so a
check can try another reading of a log and leave no trace.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

from pydantic import BaseModel, Field, model_validator

# The kinds of surrogate that are fitted here, to features.
TRAINED = ("cold start", "held-out units")


class Source(BaseModel):
    name: str
    sha256: str
    bytes: int
    published: bool | None = None  # whether it matches the pinned checksum, if there is one
    url: str | None = None


class Column(BaseModel):
    name: str
    role: str
    read_as: str


class Finding(BaseModel):
    """A warning. A grave one means that no policy can be recommended."""

    code: str
    grave: bool
    text: str
    of_holes: bool = False  # a way that shares items allows for its cause


class Note(Finding):
    """A doubt on which the answer does not rest. It goes among the notes, and is no warning."""


class Dropped(NamedTuple):
    rows: int
    reason: str


class Settled(NamedTuple):
    """A reading that the log's files make plain."""

    options: dict[str, Any]  # that would give the same reading
    note: str  # why


class Vector(NamedTuple):
    """A feature that is a list of numbers."""

    name: str
    length: int


Remark = str | Finding | Column | Dropped | Settled | Vector  # text is a note


class Segment(BaseModel):
    """Some units, and what their arm gains for each over the best single one. None if too few."""

    rule: str
    share: float
    arm: str
    baseline: str
    gain: float | None
    low: float | None
    high: float | None


class Overlap(BaseModel):
    """The units' estimated chances of one arm: their 5th, 50th and 95th percentiles."""

    arm: str
    low: float
    middle: float
    high: float
    unreached: float  # the share of the log's rows whose kind of unit next to never got it


class Balance(BaseModel):
    """How far an arm's mean of a trait is from the whole log's at most, in standard deviations."""

    trait: str
    before: float
    after: float


class Weighting(BaseModel):
    """Of estimated propensities."""

    overlap: list[Overlap]
    balance: list[Balance]  # of the traits that were the least balanced
    traits: int  # in all


class Earned(BaseModel):
    """The mean reward of the rows as they were served."""

    mean: float
    error: float


class ArchiveFacts(BaseModel):
    experiments: list[str] = Field(default_factory=list)  # from the earliest on, if they have times
    times: list[float] | None = None  # of their first rows
    # each with its reason, and not in the above
    broken: dict[str, str] = Field(default_factory=dict)
    findings: dict[str, list[Finding]] = Field(default_factory=dict)  # by experiment
    draws: list[list[str]] | None = None  # if they are draws of one log's arms: those of each


class Facts(BaseModel, frozen=True):
    title: str
    reward: str
    arms: list[str] = Field(default_factory=list)  # the candidates
    synthetic: bool = False
    credit: str | None = None
    sources: list[Source] = Field(default_factory=list)
    columns: Sequence[Column] = Field(default_factory=list)
    vectors: Mapping[str, int] = Field(default_factory=dict)  # the lengths of such features
    rows_read: int = 0
    dropped: Mapping[str, int] = Field(default_factory=dict)  # observations, by reason
    units_named: bool = False  # else every row is a unit of its own
    rows_cluster: bool = False  # the trials of a row of totals vary together, as one user's do
    dispersion: float = 1.0  # the variance of a row of totals, over that of independent units
    is_paired: bool = False  # the arms were meant to have the same units, and so get item effects
    shares_move: bool | None = None  # within a period. None if the log has no finer times.
    settled: Mapping[str, Any] = Field(default_factory=dict)  # options that the files made needless
    has_rows: bool = True  # false for summary statistics, whose rewards are made up to fit
    surrogate: Literal["none", "given", "cold start", "held-out units", "other experiments"] = (
        "none"
    )
    # How the offline pool stands to the online one. Only one that is "apart" can truly differ.
    offline: Literal["held out", "same units", "apart"] = "held out"
    costs: list[float] = Field(default_factory=list)  # of one label, for each candidate
    has_unlabelled: bool = False  # the offline pool is the log's rows, some of which lack a reward
    cost_weight: float | None = None
    # in the periods after the last matured one
    unripe_traffic: list[float] = Field(default_factory=list)
    # periods of rows with no trials
    listed: dict[str, tuple[float, float]] = Field(default_factory=dict)
    has_dates: bool = False  # else a calendar's times are plain numbers
    waiting_arms: list[str] = Field(default_factory=list)  # with rows that do not count yet
    last_period: float | None = None  # of a running log, that is whole
    importance: dict[str, float] = Field(default_factory=dict)  # of the features that matter most
    segments: list[Segment] = Field(default_factory=list)
    weighting: Weighting | None = None
    earned: Earned | None = None  # of a user's log, unless every unit got every arm
    has_history: bool = False  # units have rewards on arms that are not candidates
    notes: Sequence[str] = Field(default_factory=list)
    findings: Sequence[Finding] = Field(default_factory=list)
    archive: ArchiveFacts | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_codes(cls, saved: dict[str, Any]) -> dict[str, Any]:
        """Earlier files hold their warnings as plain sentences."""
        plain = [Finding(code="stored", grave=False, text=t) for t in saved.get("warnings", [])]
        return {"findings": plain} | saved

    @property
    def clustered(self) -> bool:
        return self.units_named or self.rows_cluster

    def knowing(self, **fields: Any) -> Self:
        return self.model_validate(dict(self) | fields)

    def noting(self, *remarks: Remark) -> Self:
        """Nothing is said twice. Of a column that was read again, the first reading is told."""
        notes, findings, columns = [*self.notes], [*self.findings], [*self.columns]
        dropped, settled, vectors = {**self.dropped}, {**self.settled}, {**self.vectors}
        told = {(each.name, each.role) for each in columns}
        for remark in remarks:
            match remark:
                case str(text) | Note(text=text):
                    notes.append(text)
                case Finding() if remark not in findings:
                    findings.append(remark)
                case Column(name=name, role=role) if (name, role) not in told:
                    told.add((name, role))
                    columns.append(remark)
                case Dropped(rows, reason) if rows:
                    dropped[reason] = dropped.get(reason, 0) + rows
                case Settled(options, note):
                    settled |= options
                    notes.append(note)
                case Vector(name, length):
                    vectors[name] = length
        return self.knowing(
            notes=[*dict.fromkeys(notes)],
            findings=findings,
            columns=columns,
            dropped=dropped,
            settled=settled,
            vectors=vectors,
        )

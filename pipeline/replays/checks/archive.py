"""Doubts about an archive as a whole."""

from collections import Counter
from typing import NamedTuple

from pipeline.core.checks import Checks, Texts
from pipeline.core.facts import Facts
from pipeline.core.words import option, some_of
from pipeline.replays.checks.pool_quality import idle_cost, not_published
from pipeline.settings.replay import Settings

MANY = 0.1  # of the experiments


class Collection(NamedTuple):
    facts: Facts
    by: str | None  # the column, in a log of the user's
    kept: list[str]
    left_out: dict[str, str]  # each with its reason
    settings: Settings


class Disagreement(NamedTuple):
    policy: str
    world: str
    strict: str


check_archive = Checks[Collection]()
check_strict = Checks[list[Disagreement]]()


@check_archive.add("not-published")
def _not_published(archive: Collection) -> Texts:
    return not_published(archive.facts)


@check_archive.add("idle-cost")
def _idle_cost(archive: Collection) -> Texts:
    return idle_cost(archive.settings)


@check_archive.add("experiments-left-out")
def _left_out(archive: Collection) -> Texts:
    if archive.left_out:
        reasons = (
            f"{count:,} ({why})" for why, count in Counter(archive.left_out.values()).most_common()
        )
        text = (
            f"Of {len(archive.left_out) + len(archive.kept):,} experiments, these are left out: "
            f"{some_of(reasons, 6)}."
        )
        if archive.by:
            condition = option("--where", f"{archive.by}={next(iter(archive.left_out))}")
            text += f" To see why, check one alone, with {condition} in place of --by."
        yield text


@check_archive.add("common-warning")
def _common_warning(archive: Collection) -> Texts:
    assert archive.facts.archive is not None
    first, counts = dict[str, tuple[str, str]](), Counter[str]()
    for name in archive.kept:
        findings = {each.code: each.text for each in archive.facts.archive.findings.get(name, [])}
        counts.update(findings.keys())
        first |= {code: (name, text) for code, text in findings.items() if code not in first}
    for code, count in counts.most_common():
        if count >= MANY * len(archive.kept):
            yield (
                f"{count:,} experiments have the warning {code}. In {first[code][0]!r}: "
                f"{first[code][1]}"
            )


@check_strict.add("strict-differs")
def _strict_differs(disagreements: list[Disagreement]) -> Texts:
    if disagreements:
        policy, world, strict = disagreements[0]
        yield (
            f"Strict replay disagrees with the replay's world: for {policy} it gives a lift of "
            f"{strict}, against {world}. Strict replay needs no model, so trust it more."
        )

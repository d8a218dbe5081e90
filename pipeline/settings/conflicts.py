"""Refusing settings that do not go together, by what each one's description says."""

from collections.abc import Mapping

from pipeline.core.about import About, flag_of
from pipeline.settings.ways import ROUNDS, WAY_SETTINGS, Values, WaySettings

MOST_OFFERED = 2  # of the settings that would each meet a need


def refuse_misfits(given: Values, abouts: Mapping[str, About], kind: str, way: WaySettings) -> None:
    """`given` holds the settings that differ from their defaults."""
    for key in given:
        if abouts[key].kinds and kind not in abouts[key].kinds:
            raise ValueError(f"{key} does not apply to a data set of kind {kind}. Drop it")
    for key in given:
        if abouts[key].ways and way.name not in abouts[key].ways:
            raise ValueError(_of_another_way(_named(key, abouts), abouts[key], way))
    for key in given:
        about, name = abouts[key], _named(key, abouts)
        why = f" {about.why}." if about.why else ""
        for terms in about.excludes:
            if met := _met(terms, given):
                other = _named(met[0], abouts)
                raise ValueError(f"{name} does not go with {other}.{why} Drop one of the two")
        for terms in about.needs:
            if not _met(terms, given):
                wanted = " or ".join(
                    _named(term, abouts) for term in terms.split("|")[:MOST_OFFERED]
                )
                raise ValueError(f"{name} needs {wanted}.{why} Add that, or drop {name}")


def _met(terms: str, given: Values) -> list[str]:
    def holds(term: str) -> bool:
        key, _, value = term.partition("=")
        return key in given and value in ("", given[key])

    return [term for term in terms.split("|") if holds(term)]


def _named(term: str, abouts: Mapping[str, About]) -> str:
    key, _, value = term.partition("=")
    return f"{flag_of(key, abouts[key]) or key} {value}".strip()


def _of_another_way(name: str, about: About, way: WaySettings) -> str:
    home = WAY_SETTINGS[about.ways[0]]
    if way is ROUNDS:
        return f"{name} needs {home.asked_by}. Add that, or drop {name}"
    if name == home.asked_by:
        return f"{name} does not go with {way.name}. Drop one of the two"
    return f"{name} is for {home.name}, and this run is of {way.name}. Drop one"

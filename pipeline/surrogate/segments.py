"""Who gets which arm, as a few plain rules on the features.

A small tree is fitted to the first member's predictions on the units that it was trained on. Each
leaf's gain is then measured on the first fold, which neither has seen.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pipeline.core.facts import Segment
from pipeline.core.units import unit_keys
from pipeline.inference.estimates import normal_interval
from pipeline.inference.standard_errors import by_unit
from pipeline.log.prepared import FEATURE, Prepared
from pipeline.surrogate.levelling import labelled_sample
from pipeline.surrogate.matrix import TEXT
from pipeline.surrogate.split import Split
from pipeline.surrogate.unit_model import UnitModel

LEAVES, SMALLEST = 4, 0.05  # share of the units
MOST_VALUES, MOST_WORDS, MOST_CELLS, MOST_ROWS = 20, 100, 400_000, 20_000
FEWEST_MEASURED = 20  # rows of either arm in a segment


class Question(NamedTuple):
    values: np.ndarray
    name: str
    origin: float = 0.0
    answers: tuple[str, str] | None = None  # for no and yes, unless it is a number

    def words(self, threshold: float, is_above: bool) -> str:
        if self.answers:
            return f"{self.name} {self.answers[is_above]}"
        return f"{self.name} {'>' if is_above else '≤'} {threshold + self.origin:.4g}"


def segments_of(
    model: UnitModel, prepared: Prepared, split: Split, minimize: bool
) -> list[Segment]:
    """The segments with their arms and gains, or none if one arm suits them all."""
    from sklearn.tree import DecisionTreeRegressor

    sample, serving = labelled_sample(model, prepared, split), model.serving
    is_measured, sign = sample["fold"].to_numpy() == 0, -1.0 if minimize else 1.0
    training = np.flatnonzero(~is_measured)
    training = training[:: 1 + len(training) // min(MOST_ROWS, MOST_CELLS // len(serving.arms))]
    if not (len(training) and (questions := list(_questions(model, sample)))):
        return []
    scores = [
        model.scores_on(model.on_arm(sample[training], k), np.full(len(training), k), 0 * training)
        for k in range(len(serving.arms))
    ]
    worth = sign * (serving.scale * np.transpose(scores) + serving.levels_without[0])
    usual = int(worth.mean(axis=0).argmax())
    # Clipped, so that the tree splits where the best arm changes, and not where a loss grows.
    leads = worth - worth[:, [usual]]
    answers = np.column_stack([question.values for question in questions])
    tree = DecisionTreeRegressor(max_leaf_nodes=LEAVES, min_samples_leaf=SMALLEST, random_state=0)
    tree.fit(answers[training], leads.clip(-leads.max()))
    leaves = tree.apply(answers)
    picks = {
        int(leaf): int(leads[leaves[training] == leaf].mean(axis=0).argmax())
        for leaf in np.unique(leaves[training])
    }
    if len(set(picks.values())) < 2:
        return []
    found = []
    for rule, members in _rules(tree.tree_, 0, questions, picks):
        inside, arm = np.isin(leaves, members), picks[members[0]]
        gain = _gain(
            sample.filter(inside & is_measured),
            arm,
            usual,
            prepared.facts.clustered or not prepared.has("count"),
        )
        value, low, high = normal_interval(sign * gain[0], gain[1]) if gain else (None,) * 3
        share = float(np.average(inside, weights=sample["mass"]))
        found.append(
            Segment(
                rule=" and ".join(rule),
                share=share,
                arm=serving.arms[arm],
                baseline=serving.arms[usual],
                gain=value,
                low=low,
                high=high,
            )
        )
    return found


def _questions(model: UnitModel, rows: pl.DataFrame) -> Iterator[Question]:
    encoding = model.encoding
    for key in model.of_units:
        name, values = key.removeprefix(FEATURE), rows[key].to_numpy()
        if key in encoding.origins:
            yield Question(np.nan_to_num(values), name, encoding.origins[key])
        for code, value in enumerate(encoding.categories.get(key, [])[:MOST_VALUES]):
            yield Question(values == code, name, answers=(f"is not {value!r}", f"is {value!r}"))
        if model.design and (words := model.design.words.get(key)):
            has = words.matrix(rows[TEXT + key])
            for place in np.argsort(words.rarities, kind="stable")[:MOST_WORDS]:
                term = words.terms[place]
                yield Question(
                    has[:, [place]].toarray().ravel() > 0,
                    name,
                    answers=(f"lacks {term!r}", f"has {term!r}"),
                )


def _rules(
    tree: Any, node: int, questions: list[Question], picks: dict[int, int]
) -> list[tuple[list[str], list[int]]]:
    """Each rule with its leaves. A split after which all get the same arm is left out."""
    if node in picks:
        return [([], [node])]
    question, found = questions[tree.feature[node]], []
    for is_above, child in enumerate((tree.children_left[node], tree.children_right[node])):
        words = question.words(tree.threshold[node], bool(is_above))
        found += [
            ([words, *rule], leaves) for rule, leaves in _rules(tree, child, questions, picks)
        ]
    every = [leaf for _, leaves in found for leaf in leaves]
    return found if len({picks[leaf] for leaf in every}) > 1 else [([], every)]


def _gain(rows: pl.DataFrame, arm: int, usual: int, clustered: bool) -> tuple[float, float] | None:
    """The difference of two arms' means, and its standard error."""
    if arm == usual:
        return 0.0, 0.0
    places, masses, rewards = (rows[name].to_numpy() for name in ("place", "mass", "reward"))
    counts = rows["count"].to_numpy() if "count" in rows else np.ones(len(rows))
    gain, terms = 0.0, np.zeros(len(rows))
    for k, sign in ((arm, 1), (usual, -1)):
        if counts @ (places == k) < FEWEST_MEASURED:
            return None
        shares = masses * (places == k) / (masses @ (places == k))
        gain += sign * shares @ rewards
        terms += sign * shares * (rewards - shares @ rewards)
    terms = by_unit(unit_keys(rows["unit"]), terms)[1] if clustered else terms / np.sqrt(counts)
    return float(gain), float(np.sqrt(terms @ terms))

"""MMLU-Pro: language models as arms, and a right answer as the reward."""

import json
import re
from pathlib import Path

import polars as pl

from pipeline.core.errors import InputError, suggest
from pipeline.core.facts import Dropped, Facts, Remark
from pipeline.io.raw import RawFile
from pipeline.io.tables.zips import unpack
from pipeline.log import shapes
from pipeline.log.prepared import Prepared
from pipeline.settings.data import DataSettings
from pipeline.settings.field_types import listed
from pipeline.settings.log import LogSettings
from pipeline.sources.pinned import pinned_file

FILE_NAME = re.compile(r"model_outputs_(.+)_\d+shots.*\.zip")
UNJOINABLE = "Meta-Llama-3-70B-Instruct"
CREDIT = (
    'Model outputs on MMLU-Pro, from "MMLU-Pro: A More Robust and Challenging Multi-Task Language '
    'Understanding Benchmark" by Wang et al. (TIGER-AI-Lab), under Apache-2.0.'
)


def fetch(settings: DataSettings, root: Path, folder: Path) -> list[RawFile]:
    published = _by_model(list(settings.checksums))
    source = root / Path(settings.source).expanduser() if settings.source else None
    if source and not source.is_dir():
        raise InputError(
            f"--source {source} is no folder. Name one with model_outputs_*.zip files."
        )
    available = _by_model(sorted(path.name for path in source.iterdir())) if source else published
    models = [*settings.arms, *listed(settings.surrogate or ""), *settings.features]
    for model in models:
        if model == UNJOINABLE:
            raise InputError(
                f"{model} numbers its questions in its own way, so its answers cannot be matched "
                "with other models'. Use Meta-Llama-3_1-70B-Instruct."
            )
        if model in published and model not in available:
            raise InputError(
                f"{source} lacks {published[model]}. Add it, or name other models with --arms: "
                f"the folder has {', '.join(available) or 'none'}."
            )
        if model not in available:
            raise InputError(f"There is no model {model!r}. {suggest(model, available)}")
        if models.count(model) > 1:
            raise InputError(
                f"{model} is an arm and also the surrogate or a feature. Name it once."
            )
    return [pinned_file(model, available[model], settings, source, folder) for model in models]


def prepare(files: list[RawFile], settings: LogSettings, scratch: Path) -> Prepared:
    """The answers become a wide log, with a missing value wherever a file lacks a question."""
    facts = Facts(title="MMLU-Pro", reward="correct answers", credit=CREDIT)
    marks = []
    for file in files:
        correct, remarks = _correctness(file, scratch)
        marks.append(correct)
        facts = facts.noting(*remarks)
    questions = sorted(set().union(*marks))
    wide = {file.role: [m.get(q) for q in questions] for file, m in zip(files, marks, strict=True)}
    answers = pl.DataFrame({"question_id": questions, **wide})
    by_question = settings.model_copy(update={"unit": "question_id"})
    return shapes.prepare_frame(answers, by_question, facts, scratch)


def _by_model(names: list[str]) -> dict[str, str]:
    return {match[1]: name for name in names if (match := FILE_NAME.fullmatch(name))}


def _correctness(file: RawFile, scratch: Path) -> tuple[dict[int, bool], list[Remark]]:
    """By the file's own answer key. No prediction is a wrong one."""
    (path,) = unpack(file.path, ["*.json"], scratch)
    try:
        entries = json.loads(path.read_bytes())
        unanswered = sum(isinstance(entry, dict) and entry["pred"] is None for entry in entries)
        marks = {
            int(entry["question_id"]): entry["pred"] is not None
            and entry["pred"] == entry["answer"]
            for entry in entries
            if isinstance(entry, dict)
        }
    except (ValueError, KeyError, TypeError):
        marks = {}
    if not marks:
        raise InputError(
            f"{file.name} should hold a JSON list of records with question_id, answer and pred. "
            "Fetch it again."
        )
    why = f"the entry in {file.name} is a repeat or no record"
    remarks: list[Remark] = [Dropped(len(entries) - len(marks), why)]
    if unanswered:
        remarks.append(
            f"{file.role} gave no answer to {unanswered:,} of {len(marks):,} questions, which "
            "count as wrong. MMLU-Pro's own table guesses for them, so it can be higher."
        )
    return marks, remarks

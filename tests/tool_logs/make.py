"""Lets Inspect, lm-evaluation-harness and lighteval write the logs in this folder, with mock
models.

    pip install inspect-ai==0.3.298 lm-eval==0.4.13 lighteval==0.13.0 'xxhash<4'
    python tests/tool_logs/make.py

The questions are made up. What the tools note of the machine is taken out.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

QUESTIONS = 12
TASK = """
task: quiz
dataset_path: json
dataset_kwargs: {data_files: {test: quiz.jsonl}}
test_split: test
output_type: multiple_choice
doc_to_text: "{{question}}"
doc_to_choice: [odd, even]
doc_to_target: answer
metric_list: [{metric: acc, aggregation: mean, higher_is_better: true}]
"""
LIGHTEVAL_TASKS = """
from lighteval.metrics.metrics import Metrics
from lighteval.tasks.lighteval_task import LightevalTaskConfig
from lighteval.tasks.requests import Doc

def prompt(line, task_name):
    return Doc(line["question"], [" odd", " even"], line["answer"], task_name=task_name)

TASKS_TABLE = [
    LightevalTaskConfig(name, prompt, "quiz", "default", [Metrics.loglikelihood_acc],
                        hf_avail_splits=["test"], evaluation_splits=["test"])
    for name in ("first", "second")
]
"""
MACHINE = ("pretty_env_info", "git_hash", "upper_git_hash")


def write_inspect():
    from inspect_ai import Epochs, Task, eval, eval_set
    from inspect_ai.dataset import Sample
    from inspect_ai.log import ProvenanceData, invalidate_samples, read_eval_log, write_eval_log
    from inspect_ai.model import ModelOutput, ModelUsage, get_model
    from inspect_ai.scorer import match

    def model(name, is_right):
        calls = {}

        def answer(messages, *_):
            number = int(messages[-1].text)
            calls[number] = calls.get(number, 0) + 1
            output = ModelOutput.from_content(
                name, "yes" if is_right(number, calls[number]) else "no"
            )
            output.usage = ModelUsage(input_tokens=1, output_tokens=1, total_tokens=2)
            return output

        return get_model(f"mockllm/{name}", custom_outputs=answer, memoize=False)

    def quiz(**options):
        samples = [Sample(str(number), target="yes") for number in range(QUESTIONS)]
        return Task(samples, scorer=match(), name="quiz", **options)

    quiet = {"display": "none", "log_realtime": False}
    models = [model("small", lambda n, _: n < 6), model("large", lambda n, _: n < 9)]
    _, logs = eval_set(quiz(), log_dir="inspect-set", model=models, **quiet)
    log = read_eval_log(next(log.location for log in logs if "large" in log.eval.model))
    invalid = [sample.uuid for sample in log.samples if sample.id == 12]
    write_eval_log(invalidate_samples(log, invalid, ProvenanceData(author="make.py")))

    for tokens, connections, right in ((10, 1, 3), (500, 1, 2), (500, 5, 9)):
        one = model("one", lambda n, _, right=right: n < right)
        eval(
            quiz(),
            one,
            log_dir="inspect-settings",
            max_tokens=tokens,
            max_connections=connections,
            **quiet,
        )

    steady, varied = (
        model("steady", lambda n, _: n < 6),
        model("varied", lambda n, call: n < 9 and call == 1),
    )
    eval(
        quiz(epochs=Epochs(2, "pass_at_2")), [steady, varied], log_dir="inspect-pass-at-k", **quiet
    )

    for name, right in (("early", range(8)), ("late", range(5, 12))):
        for limit in ((0, 6), (6, 12), 2):  # two halves, and then a short rerun
            one = model(name, lambda n, _, right=right: n in right)
            eval(quiz(), one, log_dir="inspect-limits", limit=limit, **quiet)
            time.sleep(1)  # a run's time is in whole seconds


def write_lighteval():
    """As a zip, since Windows cannot check out a file with | in its name."""
    from lighteval.logging.evaluation_tracker import EvaluationTracker
    from lighteval.models.dummy.dummy_model import DummyModelConfig
    from lighteval.pipeline import ParallelismManager, Pipeline, PipelineParameters

    rows = [{"question": f"Is {n} odd or even?", "answer": 1 - n % 2} for n in range(QUESTIONS)]
    Path("quiz").mkdir()
    Path("quiz/test.jsonl").write_text("\n".join(map(json.dumps, rows)), "utf-8")
    Path("tasks.py").write_text(LIGHTEVAL_TASKS, "utf-8")
    for name, seed, most in (("org/base", 1, None), ("org/tuned", 2, None), ("org/base", 1, 4)):
        parameters = PipelineParameters(
            ParallelismManager.NONE, custom_tasks_directory="tasks.py", max_samples=most
        )
        run = Pipeline(
            "first|0" if most else "first|0,second|0",
            parameters,
            EvaluationTracker("out", save_details=True),
            DummyModelConfig(model_name=name, seed=seed),
        )
        run.evaluate()
        run.save_and_push_results()
    shutil.make_archive("lighteval/out", "zip", "out")
    shutil.rmtree("out")
    shutil.rmtree("quiz")


def write_harness():
    rows = [{"question": f"Is {n} odd or even?", "answer": 1 - n % 2} for n in range(QUESTIONS)]
    Path("quiz.jsonl").write_text("\n".join(map(json.dumps, rows)), "utf-8")
    Path("quiz.yaml").write_text(TASK, "utf-8")
    runs = [
        ("harness-flat/run.json", "base", 0),
        ("harness-flat/run.json", "tuned", 0),
        ("harness-shots", "org/base", 0),
        ("harness-shots", "org/base", 2),
    ]
    for seed, (path, name, shots) in enumerate(runs):
        options = f"--model dummy --model_args pretrained={name} --tasks quiz --include_path ."
        options += (
            f" --num_fewshot {shots} --seed {seed},1,None,1 --log_samples --output_path {path}"
        )
        subprocess.run([sys.executable, "-m", "lm_eval", *options.split()], check=True)
    for file in Path().glob("harness-*/**/*.json"):
        results = json.loads(file.read_text("utf-8").replace(f"{Path.cwd()}/", ""))
        file.write_text(
            json.dumps({key: results[key] for key in results if key not in MACHINE}), "utf-8"
        )


if __name__ == "__main__":
    here = Path(__file__).parent.resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_inspect()
        write_harness()
        write_lighteval()
        for logs in filter(Path.is_dir, Path().glob("[a-z]*")):
            shutil.rmtree(here / logs, ignore_errors=True)
            shutil.copytree(logs, here / logs)

"""Planted ids and words reach neither git, nor a saved model, nor a report."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline import InputError, Surrogate
from pipeline.surrogate import scoring
from tests.cli.test_dvc import shell
from tests.logs import QUICK, QUICKLY

PLANTED = "zq"  # starts each id and each word that is one person's
PEOPLE = "--log in/log.csv --arm variant --unit email --reward spend"
TRAINED = f"{PEOPLE} --unit-features in/people.csv --features note,phone"


@pytest.fixture
def people(cli):
    """In a folder where git ignores only the inputs. 300 of the people are not in the log."""
    random, size = np.random.default_rng(0), 700
    emails = [f"{PLANTED}{number}@example.invalid" for number in range(size + 300)]
    income, is_urgent = random.normal(size=size + 300), random.random(size) < 0.5
    log = pl.DataFrame(
        {
            "email": emails[:size],
            "variant": random.choice(["a", "b"], size),
            "spend": income[:size] + 2 * is_urgent + random.normal(size=size),
            "note": [
                f"please call {PLANTED}{number // 2}x {'now' if urgent else 'later'} on {number}"
                for number, urgent in enumerate(is_urgent)
            ],
            "phone": [f"{PLANTED}-555-{number // 2}" for number in range(size)],
        }
    )
    diagnoses = [f"{PLANTED}-rare" if number < 3 else "none" for number in range(size + 300)]
    Path("in").mkdir()
    log.write_csv("in/log.csv")
    pl.DataFrame({"email": emails, "income": income, "ill": diagnoses}).write_csv("in/people.csv")
    Path(".gitignore").write_text("/in\n", "utf-8")
    return log


def leaking(files):
    """The files that hold something planted. Compression would hide it from a search of bytes."""

    def text_of(file):
        if file.suffix == ".parquet":
            return str([pl.read_parquet(file).rows(), pl.read_parquet_metadata(file)["mla-replay"]])
        lines = (
            file.read_text(errors="replace", encoding="utf-8").splitlines()
            if file.suffix != ".png"
            else []
        )
        return "\n".join(line.partition(";base64,")[0] for line in lines)

    return sorted(str(f) for f in map(Path, files) if f.is_file() and PLANTED in text_of(f))


def taken_by_git():
    return shell("git add . && git ls-files", ".").splitlines()


def test_git_takes_the_report_and_nobodys_rows(cli, git, people):
    Path("data/pools/log").mkdir(parents=True)
    Path("data/pools/log/.gitignore").write_text("!*.parquet", "utf-8")
    assert cli("replay", TRAINED, QUICK).status == 0
    assert len(leaking(Path("data").rglob("*"))) > 4
    assert leaking(taken := taken_by_git()) == []
    assert "reports/log/report.md" in taken
    assert Path("data/pools/log/.gitignore").read_text("utf-8").startswith("!*.parquet\n")


def test_nor_does_it_while_a_stage_writes(cli, git, people, monkeypatch):
    write_pool, found = scoring.write_pool, []

    def and_look(*arguments):
        write_pool(*arguments)
        found.append(leaking(taken_by_git()))

    monkeypatch.setattr(scoring, "write_pool", and_look)
    assert cli("pools", PEOPLE).status == 0
    assert found == [[], []]


def test_a_users_own_folder_of_raw_files_stays_in_git(cli, git, people):
    Path("data/raw/log").mkdir(parents=True)
    Path("data/raw/log/README.md").write_text("Where the export comes from", "utf-8")
    assert cli("pools", PEOPLE).status == 0
    assert [name for name in taken_by_git() if "raw" in name] == ["data/raw/log/README.md"]


def test_warnings_give_the_line_and_not_the_id(cli, git, people):
    people = people.with_columns(day=pl.int_range(pl.len()) // 50)
    orders = people.select("email", amount="spend", order=PLANTED + pl.col("email"))
    respelt = orders[:9].with_columns(pl.col("email").str.replace("example", "Example"))
    pl.concat([respelt, orders[9:], orders[20:22]]).write_csv("in/orders.csv")
    pl.concat([people, *[people[30:31]] * 40]).write_csv("in/log.csv")
    table = pl.read_csv("in/people.csv", infer_schema=False)[5:]
    table[0, "income"] = f"ask {PLANTED}"
    table.write_csv("in/people.csv")
    joined = PEOPLE.replace("spend", "amount --outcomes in/orders.csv")
    found = [
        cli("replay --json --out rows", TRAINED, QUICK).json,
        cli("replay --json --out joined", joined, QUICK).json,
        cli("audit --json --out audit --time day --period day", joined).json,
    ]
    said = " ".join(text for summary in found for text in summary["warnings"] + summary["notes"])
    for words in [
        "log.csv, line 32, column 'email'",
        "orders.csv, line 32",
        "orders.csv, line 2 with log.csv, line 2",
        "people.csv, line 2, column 'income'",
        "5 rows have an id",
    ]:
        assert words in said
    assert leaking(taken_by_git()) == []


def test_a_saved_model_holds_nobody_unless_it_is_asked_to(cli, git, people):
    assert cli("train", TRAINED).status == 0
    trained, one = Surrogate.load("data/models/log"), people.row(0, named=True)
    whole = one | pl.read_csv("in/people.csv").row(0, named=True)
    trained.save("model", units=True)
    assert leaking(Path("model").iterdir()) == ["model/unit_features.parquet"]
    assert Surrogate.load("model").predict(one).equals(trained.predict(whole))
    assert leaking(taken_by_git()) == []

    trained.save("model")
    assert leaking(Path("model").rglob("*")) == []
    loaded = Surrogate.load("model")
    assert loaded.predict(whole).equals(trained.predict(one))
    urgent, calm = (loaded.predict(whole | {"note": f"call {when}"}) for when in ("now", "later"))
    assert (urgent - calm)["pred_a"].item() > 1
    with pytest.raises(InputError, match=r"lacks the feature 'income'.*units=True"):
        loaded.predict(one)
    with pytest.raises(InputError, match="loaded without its table"):
        loaded.save("again", units=True)


def test_nor_does_a_model_of_the_units_history(people):
    log = pl.concat(people.with_columns(variant=pl.lit(arm)) for arm in "abcd")
    options = {"arm": "variant", "unit": "email", "reward": "spend", "arms": "a,b"} | QUICKLY
    trained, one = (
        pipeline.replay(log, history=True, **options).surrogate,
        people.row(0, named=True),
    )
    with pytest.warns(UserWarning, match="units=True"):
        trained.save("model")
    assert leaking(Path("model").rglob("*")) == []
    with pytest.raises(InputError, match=r"history.*units=True"):
        Surrogate.load("model").predict(one)
    trained.save("model", units=True)
    assert Surrogate.load("model").predict(one).equals(trained.predict(one))

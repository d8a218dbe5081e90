import re
import runpy
import tomllib

import pytest

import pipeline
from pipeline.policies.catalog import CONTEXTUAL_POLICIES, EARLY
from pipeline.policies.regret import POLICIES
from pipeline.policies.strategies import STRATEGIES
from pipeline.replays.checks.codes import severities
from pipeline.settings.replay import Settings
from tests.cli.test_dvc import shell
from tests.logs import QUICKLY, REPOSITORY, long_log

DOCS = REPOSITORY / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def tokens_of(text):
    return re.findall(r"[a-zA-Z]+|(?<![\w-])-?\d[\d,]*(?:\.\d+)?", text)


def agree(shown, printed):
    """A figure may move by one in its last digit from one machine to another."""
    if shown == printed or shown[-1].isalpha() or printed[-1].isalpha():
        return shown == printed
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    return abs(float(shown.replace(",", "")) - float(printed.replace(",", ""))) < 1.5 * last_digit


def is_printed(part, output):
    shown, printed = tokens_of(part), tokens_of(output)
    starts = range(len(printed) - len(shown) + 1)
    return any(all(map(agree, shown, printed[start:])) for start in starts)


def test_an_example_with_another_figure_is_noticed():
    output = "Run it.\nucb loses 1,039\n(-0.25 to 14%)"
    assert is_printed("loses 1,040 (-0.24 to 14%)", output)
    for wrong in ("loses 1,041 (-0.25", "loses 1,039 (0.25", "loses 1,039 (-0.27", "saves 1,039"):
        assert not is_printed(wrong, output)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        "paper",
        "your-log",
        "models",
        "archives",
        "data",
        "settings",
        "method",
        "warnings",
        "architecture",
    ],
)
def test_a_pages_examples_print_what_it_shows(page, tmp_path):
    text = (DOCS / f"{page}.md").read_text("utf-8")
    commands = "".join(blocks(f"{page}.md", "sh"))
    output = shell(f"set -e\nexec 2>&1\n{commands}", tmp_path)
    shown = re.findall(r"```\n\n```text\n(.*?)```", text, re.DOTALL)
    assert shown
    for part in "\n...\n".join(shown).split("\n...\n"):
        assert is_printed(part, output), f"{part}\nis not in\n{output}"


@pytest.mark.slow
def test_the_python_page(cli, tmp_path):
    *scripts, policy = blocks("python.md", "python")
    (tmp_path / "script.py").write_text("".join(scripts), "utf-8")
    assert runpy.run_path("script.py")["result"].verdict.startswith("Run mla-")
    (tmp_path / "my_policy.py").write_text(policy, "utf-8")
    (command,) = blocks("python.md", "sh")
    assert "my_policy:EpsilonGreedy" in cli(command.removeprefix("pipeline")).out


def test_every_setting_and_policy_is_documented():
    for names, page in (
        (Settings.model_fields, "settings.md"),
        ([*POLICIES, *CONTEXTUAL_POLICIES, *EARLY, *STRATEGIES], "method.md"),
    ):
        assert [name for name in names if f"`{name}`" not in (DOCS / page).read_text("utf-8")] == []


def test_every_warning_has_its_severity_and_a_fix_on_one_page():
    grave, mild = (DOCS / "warnings.md").read_text("utf-8").split("## Mild")
    row = re.compile(r"^\| `([a-z-]+)` \| \S[^|]+ \| \S[^|]+ \|$", re.MULTILINE)
    listed = [(code, part is grave) for part in (grave, mild) for code in row.findall(part)]
    assert sorted(listed) == sorted(set(severities()))


def test_links_lead_somewhere():
    for page in [REPOSITORY / "README.md", *DOCS.rglob("*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                titles = re.findall("^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{page.name}: {name}#{anchor}"


def test_a_link_to_a_function_leads_to_its_file():
    links = re.findall(r"\[`(\w+)`\]\(([^)]+\.py)\)", (DOCS / "paper.md").read_text("utf-8"))
    assert links
    for name, file in links:
        assert re.search(rf"^(def {name}\(|{name} =)", (DOCS / file).read_text("utf-8"), re.M), name


def test_the_papers_page_has_algorithm_1_in_its_variant():
    source = blocks("paper.md", "sh")[0].split("<<'END'\n")[1].split("\nEND")[0]
    defined = {}
    exec(source.replace("np.hypot(first, second)", "first + second"), defined)
    options = {"arm": "variant", "reward": "spend", "surrogate": "predicted"}
    options |= QUICKLY | {"repeats": 5, "policies": ["mla-ucb", defined["Squares"]]}
    built_in, typed_in = pipeline.replay(long_log(), **options).policies["regret"]
    assert typed_in == pytest.approx(built_in)


@pytest.mark.slow
def test_the_notebook_shows_two_plots_and_runs_a_bandit(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(DOCS / "tour.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell('bandit.standings().sort("units")[-1, "arm"]'))
    nbclient.execute(notebook, cwd=str(tmp_path))
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert sum("image/png" in each for each in shown) == 2
    assert shown[-1]["text/plain"] == "'video'"


def test_one_version_everywhere():
    def text(name):
        return (REPOSITORY / name).read_text("utf-8")

    version = tomllib.loads(text("pyproject.toml"))["project"]["version"]
    assert f"\nversion: {version}\n" in text("CITATION.cff")
    assert re.search("^## (.*)", text("CHANGELOG.md"), re.MULTILINE)[1] == version

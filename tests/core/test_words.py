"""Printed commands, as each system's shell reads them."""

import json
import subprocess
import sys

import pytest

from pipeline.core.words import quoted, quoted_for_cmd
from tests.logs import words_of

WORDS = ["a,b", "pred_{arm}", "day<3", "it's", 'say "hi" & go', "a^b|c", "%PATH%", "5%", "$HOME"]
WORDS += ["C:\\my logs\\", "a\\%b%", 'a\\"b', "https://h.org/a%20b%20c.csv?...", "*.csv", ""]


@pytest.mark.parametrize(
    ("text", "due"),
    [
        ("C:\\logs\\a.csv", '"C:\\logs\\a.csv"'),
        ('a"b', '"a""b"'),
        ("my logs\\", '"my logs\\\\"'),
        ("5%", '"5%"'),
        ("%PATH%", '"%"P"ATH%"'),
    ],
)
def test_cmd_gets_double_quotes(text, due):
    assert quoted_for_cmd(text) == due


def test_most_words_are_quoted_alike_for_every_shell():
    words = ["a,b.csv", "day<3", "it's", "land!=Japan", ""]
    assert [*map(quoted, words)] == ["a,b.csv", '"day<3"', '"it\'s"', '"land!=Japan"', '""']


def test_this_systems_shell_hands_each_word_over_as_it_was():
    echo = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"]
    line = " ".join(map(quoted, [*echo, *WORDS]))
    assert json.loads(subprocess.check_output(line, shell=True)) == WORDS


def test_the_tests_read_a_command_as_the_shell_does():
    words = ["a,b", "pred_{arm}", "day<3", "it's", 'say "hi"', "C:\\logs\\a.csv"]
    assert words_of(" ".join(map(quoted, words))) == words

"""Each public name explains its arguments, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import pipeline

NOT_MADE_BY_USERS = {"Result", "Surrogate", "InputError"}


def callables_of(name):
    public = getattr(pipeline, name)
    members = [key for key in vars(public) if inspect.isclass(public) and key[0] != "_"]
    own = [] if name in NOT_MADE_BY_USERS else [public]
    return own + [each for key in members if callable(each := getattr(public, key))]


@pytest.mark.parametrize("name", pipeline.__all__)
def test_the_example_runs(name):
    public, runner = getattr(pipeline, name), doctest.DocTestRunner()
    runner.run(doctest.DocTestParser().get_doctest(public.__doc__, {name: public}, name, None, 0))
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("name", pipeline.__all__)
def test_every_argument_is_explained(name):
    for function in callables_of(name):
        explained = re.findall(r"^    (\w+): \S", inspect.getdoc(function), re.MULTILINE)
        assert inspect.signature(function).parameters.keys() - {"self", *explained} == set(), (
            function
        )

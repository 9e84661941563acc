"""Every index and public function states its parameters, its result and its source."""

import doctest
import inspect
import pkgutil
import re

import pytest

import apensweep
from apensweep.indices.catalogue import APEN, COMPARATORS

PUBLIC = [getattr(apensweep, name) for name in apensweep.__all__]
INDICES = [
    pkgutil.resolve_name(index.function)
    for index in (APEN, *COMPARATORS.values())
    if index.function
]


def sections(function):
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(function), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("function", PUBLIC + INDICES)
def test_the_docstring_gives_each_parameter_the_result_and_a_source(function):
    found = sections(function)
    described = ", ".join(re.findall(r"^(\w.*?) : ", found["Parameters"], flags=re.MULTILINE))
    assert described.split(", ") == list(inspect.signature(function).parameters)
    assert found["Returns"].strip()
    assert re.search(r"\d{4};\d+:", found["References"])  # year;volume:page


@pytest.mark.parametrize("function", PUBLIC)
def test_the_example_gives_what_it_shows(function):
    text = sections(function)["Examples"]
    example = doctest.DocTestParser().get_doctest(text, {}, function.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted > 0
    assert failed == 0

"""Every public name has a numpydoc docstring that is complete, and whose example runs."""

import doctest
import inspect
from operator import attrgetter

import pytest
from numpydoc.docscrape import NumpyDocString

import no2splash as ns

NAMES = [name for name in ns.__all__ if name != "plot"] + [f"plot.{n}" for n in ns.plot.__all__]


def parameters(thing):
    if inspect.isclass(thing) and (
        issubclass(thing, Exception) or vars(thing).get("_is_protocol", False)
    ):
        return []
    return [name for name in inspect.signature(thing).parameters if not name.startswith("_")]


def omissions(thing):
    sections = NumpyDocString(inspect.cleandoc(thing.__doc__ or ""))
    entries = sections["Parameters"]
    described = {
        name.strip(" *\\") for entry in entries if entry.desc for name in entry.name.split(",")
    }
    found = [f"`{name}` is not described" for name in parameters(thing) if name not in described]
    found += [f"`{name}` is no parameter" for name in described - set(parameters(thing))]
    if not any(sections["Summary"]):
        found.append("no summary")
    if inspect.isfunction(thing) and not sections["Returns"]:
        returns = inspect.signature(thing).return_annotation
        found += [] if returns in (None, "None") else ["no Returns"]
    examples = doctest.DocTestParser().get_examples("\n".join(sections["Examples"]))
    if not any("ns." in example.source for example in examples):
        found.append("no example that uses `ns.`")
    return found


def test_the_check_finds_each_kind_of_omission():
    def careless(days, cells) -> int:
        """
        Parameters
        ----------
        days : int
        hours : int
            Renamed since.
        """

    assert len(omissions(careless)) == 6


@pytest.mark.parametrize("name", NAMES)
def test_the_docstring_is_complete(name):
    assert omissions(attrgetter(name)(ns)) == []


@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name, example_names):
    text = inspect.cleandoc(attrgetter(name)(ns).__doc__)
    test = doctest.DocTestParser().get_doctest(text, example_names, name, None, 0)
    said = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, out=said.append).failed, "".join(said)

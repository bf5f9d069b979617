"""Every public name is in docs/api.md, and has a numpydoc docstring that serves `help()` and the site."""

import doctest
import inspect
import re

import pytest
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import Validator, validate
from test_released import ROOT, public, results

RULES = {
    *("GL06", "GL07", "GL08"),  # there is a docstring, with known sections in the usual order
    *("SS01", "SS02", "SS03", "SS06"),  # the summary is one sentence on one line
    *("PR01", "PR02", "PR03", "PR04", "PR07", "PR10"),  # the parameters match the signature
    *("RT01", "YD01"),  # the result is described
    "EX01",  # there is an example, which test_manual.py runs
}
CALLABLES = {label: thing for label, thing in sorted(public().items()) if callable(thing)}


class Subject(Validator):
    """Lets numpydoc find an object by its label, since a class of results has no public name."""

    def __init__(self, obj_name):
        super().__init__(get_doc_object(CALLABLES[obj_name]))

    @property
    def signature_parameters(self):
        # A family of distributions or copulas declares its parameters, and takes them as **keywords.
        if inspect.isclass(self.obj) and (forms := getattr(self.obj, "_forms", None)) is not None:
            return tuple(dict.fromkeys(name for form in forms for name in form))
        return super().signature_parameters


@pytest.mark.parametrize("label", CALLABLES)
def test_the_docstring_is_complete(label):
    thing = CALLABLES[label]
    is_exception = inspect.isclass(thing) and issubclass(thing, Exception)
    rules = {"GL08", "SS01"} if is_exception else RULES
    errors = validate(label, Subject)["errors"]
    assert [f"{code}: {message}" for code, message in errors if code in rules] == []


@pytest.mark.slow
def test_the_examples_need_only_the_imports_that_the_api_page_states():
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for label, thing in (public() | results()).items():
        scope = {}
        exec("import numpy as np; import ugf; from ugf import *", scope)
        runner.run(doctest.DocTestParser().get_doctest(inspect.getdoc(thing) or "", scope, label, None, 0))
    assert runner.tries
    assert not runner.failures


def test_the_api_page_lists_every_public_name_and_no_other():
    owners = {label: type(thing).__name__ for label, thing in results().items()}
    owners |= {"UGF": "ugf.UGF", "Distribution": "ugf.dist.Distribution", "Copula": "ugf.copulas.Copula"}
    expected = set(owners.values())
    for label in public():
        owner, _, name = label.rpartition(".")
        if owner != "ugf.Component" or f"ugf.System.{name}" not in public():
            expected.add(f"{owners.get(owner, owner)}.{name}")

    listed = set()
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name, members in re.findall(r"^\| `([\w.]+)` \|[^|]+\|(.*)", page, re.MULTILINE):
        listed |= {name, *(f"{name}.{member}" for member in re.findall(r"`(\w+)`", members))}
    assert sorted(expected - listed) == [], "missing from docs/api.md"
    assert sorted(listed - expected) == [], "in docs/api.md, but not public"

"""Every public function, class and method has a numpydoc docstring that serves `help()`."""

import inspect

import pytest
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import Validator, validate
from test_released import public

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

from collections import Counter

import pytest

from ugf.cli import main
from ugf.numerics.effort import forget_work


@pytest.fixture(autouse=True)
def no_work_from_earlier_tests():
    """What a report leaves out depends on its work, of which a cache may hold some."""
    forget_work()


@pytest.fixture
def command(capsys):
    """Run `ugf` with these arguments, for its exit status, stdout and stderr."""

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code, *capsys.readouterr()

    return call


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is marked `mostly_slow`, only the first two cases are in the quick run."""
    cases = Counter()
    for item in items:
        if item.get_closest_marker("mostly_slow"):
            cases[item.function] += 1
            if cases[item.function] > 2:
                item.add_marker("slow")

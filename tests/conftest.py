import pytest

from ugf.cli import main


@pytest.fixture
def command(capsys):
    """Run `ugf` with these arguments, for its exit status, stdout and stderr."""

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code, *capsys.readouterr()

    return call

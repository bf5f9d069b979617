import subprocess
import sys
from pathlib import Path

SHAFT = Path(__file__).parents[2] / "models" / "shaft.toml"
SCRIPT = """
import gc, sys, scipy.special, ugf.cli
before = set(sys.modules)
try:
    ugf.cli.main(sys.argv[1:])
finally:
    print(gc.isenabled(), *set(sys.modules) - before, file=sys.stderr)
"""


def test_a_simple_part_needs_only_special_functions_and_garbage_is_still_collected():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, "run", SHAFT], capture_output=True, text=True, check=True
    )
    collecting, *loaded = done.stderr.split()
    assert collecting == "True"
    assert "ugf.files.model" in loaded
    assert [name for name in loaded if name.startswith("scipy.")] == []

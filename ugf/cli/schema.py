"""`ugf schema`."""

import json

from ugf.cli.output import write


def schema() -> None:
    """Print the JSON Schema of a model file, for editors."""
    from ugf.files.json_schema import json_schema

    write(json.dumps(json_schema(), indent=2))

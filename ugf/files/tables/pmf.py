"""A table of values, each with a probability or a weight."""

from ugf.files.tables.header_search import Candidates, TableKind
from ugf.files.tables.headers import Header, Vocabulary, parse_header
from ugf.files.tables.numeric_columns import NumericColumns
from ugf.files.tables.reader import read_table
from ugf.files.tables.table import TableSource, set_column
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array

PROBABILITY_HEADERS = "probabilities prob p pr pmf likelihood chance"
_PMF_HEADERS = Vocabulary(
    {
        "value": "values stress strength load demand performance capacity load_level stress_level | level x",
        "probability": PROBABILITY_HEADERS,
        "weight": "weights count counts frequency freq occurrences hours duration "
        "| days share percent proportion",
    }
)


def read_pmf(source: TableSource) -> tuple[Array, Array, bool]:
    """The values, their masses, and whether the masses are weights. Their sum is not checked."""

    def complete(candidates: Candidates, headers: list[Header]) -> bool:
        for role, other in (("probability", "weight"), ("weight", "probability")):
            if role in source.columns and other not in source.columns:
                candidates.pop(other, None)
        masses = candidates.get("probability", []) + candidates.get("weight", [])
        others = [at for at, header in enumerate(headers) if header.text and at not in masses]
        if (
            "value" not in candidates
            and len(masses) == len(others) == 1
            and headers[others[0]].text[0].isalpha()
        ):
            candidates["value"] = others  # the only other column, whatever the quantity is called
        return bool(masses) and "value" in candidates

    needs = "a column 'value', and a column 'probability' or 'weight'"
    hint = "For observations, write UGF.from_samples(frame[column])."
    kind = TableKind(
        needs, _PMF_HEADERS, complete, default_headers=("value", "probability"), other_frames=hint
    )
    table = read_table(source, kind)
    roles = table.roles
    if "probability" in roles and "weight" in roles:
        raise ModelError(
            f"{table.name}, row {table.header_row}: columns {table.label(roles['probability'])} and "
            f"{table.label(roles['weight'])} could each give the masses. To choose, "
            f"{set_column('probability', table.headers[roles['probability']].text)}."
        )
    numbers = NumericColumns(table)
    values = numbers.column(roles["value"])
    if "weight" in roles:
        return values, numbers.masses(roles["weight"]), True
    hint = " For hours or counts, head the column 'weight'."
    return values, numbers.probabilities(roles["probability"], hint=hint), False


def pmf_role(label: object) -> str | None:
    """What a column with this label holds: "value", "probability" or "weight"."""
    meaning = _PMF_HEADERS.meaning(parse_header(str(label)))
    return meaning[0] if meaning else None

"""One reader for every table: CSV, TSV, aligned text and xlsx. `docs/tables.md` lists what it accepts."""

from ugf.files.tables.components import read_components, read_edges
from ugf.files.tables.observations import read_columns, read_observations, read_unit
from ugf.files.tables.pmf import read_pmf
from ugf.files.tables.specimens import SpecimenTable, read_specimens
from ugf.files.tables.stress_strength import StressTable, read_stress_strength
from ugf.files.tables.table import TableSource

__all__ = [
    "SpecimenTable",
    "StressTable",
    "TableSource",
    "read_columns",
    "read_components",
    "read_edges",
    "read_observations",
    "read_pmf",
    "read_specimens",
    "read_stress_strength",
    "read_unit",
]

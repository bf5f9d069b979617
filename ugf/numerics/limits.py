"""Every stated limit. `docs/limits.md` lists them for users."""

from ugf.numerics.effort import spend
from ugf.numerics.errors import LimitError

TERMS = 5_000_000
"""Distinct values in one generating function."""
CELLS = 40_000_000
"""Numbers in one array: terms times levels."""
LEVELS = 5_000_000
"""Combinations of the levels of all that is shared at one point of a system."""
PAIRS = 200_000_000
"""Pairs of terms in one general composition."""
WORK = 30_000_000_000
"""Multiplications in one sum on a lattice, or in one pass over a decision diagram."""
KEPT = 250_000_000
"""Numbers kept for the backward pass that gives importance."""
STATES = 3_000_000
"""States on the frontier of a flow network."""
PARTITIONS = 16_000_000
"""States on the frontier of an undirected network, when only its connection matters."""
DIAGRAM_NODES = 2**24
"""Nodes held at once while a decision diagram is built."""
DIAGRAM_GATES = 2_000_000
"""Gates with two inputs that one module of a fault tree comes to."""
DIAGRAM_WORK = 500_000_000
"""Pairs of nodes combined while one decision diagram is built."""
CUT_SET_NODES = 33_554_432
"""Nodes in the diagrams of the minimal cut sets of one module."""
LISTED_CUT_SETS = 100_000
MOVES = 20_000_000
"""States of a flow network times the values of its next capacity."""
CUT_WIDTH = 20
"""Nodes on the frontier of a flow network."""
CUT_BYTES = 600_000_000
"""Size of the cut tables in one step of a flow network."""
BINS = 1_000_000
COPIES = 100_000
SAMPLES = 100_000_000
SAMPLED_PARTS = 10_000_000_000
"""Samples times components times nodes of a system, when importance is sampled."""
POINTS = 100_000
"""Values in one sweep."""
SAMPLED_VARIABLES = 1_000
"""Variables in the importance sampling of one part."""
PROVED_VARIABLES = 200
"""Variables in the bracket on a formula. Past the next four limits, that bracket is only wider."""
PROVED_POINTS = 250_000
"""Points of one lattice."""
PROVED_WORK = 150_000_000_000
"""Multiplications in all the sums on lattices."""
BOXES = 4_000_000
BOX_STEPS = 400_000_000
"""Boxes times their axes times the operations of the formula."""
MARKOV_STATES = 500
WORKING_STATES = 1_024
"""Joint states in which a repairable system works, for the time to its first failure."""
FIRST_STATES = 65_536
"""Joint states in which such a system may start."""
CONVOLUTIONS = 200
"""Numerical sums of lifetimes in one standby."""
LIFE_PANELS = 20_000
"""Pieces tried for the table of one lifetime, or for the integral over one load spectrum."""
NESTING = 200
ARGUMENTS = 100_000
EXPRESSION_ITEMS = 1_000_000
"""Names, numbers and signs in one expression."""
COMPONENTS = 250_000
"""Components in one model file, copies included."""
MODEL_BYTES = 20_000_000
TABLE_BYTES = 250_000_000
"""Size of a table file, or of a workbook once unpacked."""
TABLE_ROWS = 2_000_000
SHEET_ROWS = 1_048_576
"""Rows in a sheet that is written, which is Excel's own limit."""
DRAWN_EDGES = 2_000
REFITS = 1_000_000
"""Draws of one bootstrap, or replications of a study at one sample size."""
FILLINGS = 20_000
"""Ways to fill one choice that the general search lists. Past it, versions are not mixed."""
DESIGNS = 5_000_000
"""Designs and bounds that the general search evaluates, unless it has a time limit."""
RANKED_PAIRS = 50_000
"""Pairs in an empirical joint cdf, which compares each with every other."""


def check(size: float, limit: int, what: str, remedy: str = "") -> None:
    """Refuse work of this `size` before anything is allocated for it. Count it if it goes ahead."""
    if size > limit:
        count = f"{size:,.0f}" if size < 1e15 else "more than 1e15"
        raise LimitError(f"{count} {what} are past the limit of {limit:,}. {remedy}".strip())
    if limit == CELLS:
        spend(size)
    elif limit == WORK:
        spend(size / 20)  # these run in tight loops

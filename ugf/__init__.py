"""Stress-strength and multi-state system reliability by universal generating functions.

>>> from ugf import UGF, Component, StressStrength, dist, parallel
>>> load = UGF({80: 0.2, 90: 0.6, 100: 0.2})
>>> part = StressStrength(stress=load, strength=dist.normal(mean=120, sd=10))
>>> round(part.evaluate().reliability, 4)
0.9946
>>> pump = Component("pump", performance=50, reliability=0.9)
>>> round(parallel(*pump.copies(3)).evaluate(demand=100).reliability, 4)
0.972

Quantities   UGF, ConditionalUGF, Variable, correlated, dist, copulas, Joint, discretize, compose, unilateral
One part     StressStrength, with table(), margin(), discretize() and discretization_errors()
Systems      Component, series, parallel, k_out_of_n, combine, network, fault_tree, common_cause
Service life repeated, standby, miner, and System.lifetime()
Design       choose, optimize
Model files  load, run, sweep, solve
Data         fit, fit_distribution, simulate
Figures      plot
"""

import importlib
from typing import TYPE_CHECKING, Any

from ugf._version import __version__
from ugf.numerics.errors import LimitError, ModelError, ModelWarning

if TYPE_CHECKING:
    from ugf import copulas, dist
    from ugf.algebra import UGF, ConditionalUGF, compose, unilateral
    from ugf.discretization import discretize
    from ugf.estimation import fit, fit_distribution
    from ugf.expressions import Variable
    from ugf.expressions.correlated import correlated
    from ugf.expressions.repeated import repeated
    from ugf.files import load
    from ugf.files.openpsa.tree import fault_tree
    from ugf.interference import Joint, StressStrength
    from ugf.reports.plots import plot
    from ugf.studies.evaluation import run
    from ugf.studies.optimization import optimize
    from ugf.studies.simulation import simulate
    from ugf.studies.solving import solve
    from ugf.studies.sweeping import sweep
    from ugf.systems import (
        Component,
        System,
        choose,
        combine,
        common_cause,
        k_out_of_n,
        network,
        parallel,
        series,
    )
    from ugf.systems.model.miner import miner
    from ugf.systems.model.standby import standby

# Each name is imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "UGF": "algebra",
    "ConditionalUGF": "algebra",
    "compose": "algebra",
    "unilateral": "algebra",
    "dist": "dist",
    "copulas": "copulas",
    "discretize": "discretization",
    "Variable": "expressions",
    "correlated": "expressions.correlated",
    "StressStrength": "interference",
    "Joint": "interference",
    "Component": "systems",
    "System": "systems",
    "parallel": "systems",
    "choose": "systems",
    "combine": "systems",
    "common_cause": "systems",
    "k_out_of_n": "systems",
    "network": "systems",
    "series": "systems",
    "repeated": "expressions.repeated",
    "standby": "systems.model.standby",
    "miner": "systems.model.miner",
    "fit": "estimation",
    "fit_distribution": "estimation",
    "load": "files",
    "fault_tree": "files.openpsa.tree",
    "plot": "reports.plots",
    "run": "studies.evaluation",
    "optimize": "studies.optimization",
    "simulate": "studies.simulation",
    "solve": "studies.solving",
    "sweep": "studies.sweeping",
}

__all__ = [
    "UGF",
    "Component",
    "ConditionalUGF",
    "Joint",
    "LimitError",
    "ModelError",
    "ModelWarning",
    "StressStrength",
    "System",
    "Variable",
    "__version__",
    "choose",
    "combine",
    "common_cause",
    "compose",
    "copulas",
    "correlated",
    "discretize",
    "dist",
    "fault_tree",
    "fit",
    "fit_distribution",
    "k_out_of_n",
    "load",
    "miner",
    "network",
    "optimize",
    "parallel",
    "plot",
    "repeated",
    "run",
    "series",
    "simulate",
    "solve",
    "standby",
    "sweep",
    "unilateral",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ugf' has no attribute {name!r}")
    home = importlib.import_module(f"ugf.{_HOMES[name]}")
    globals()[name] = found = home if name == _HOMES[name] else getattr(home, name)
    return found


def __dir__() -> list[str]:
    return list(__all__)

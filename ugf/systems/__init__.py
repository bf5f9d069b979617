"""Components, structures, networks and importance."""

from ugf.systems.model.choice import choose
from ugf.systems.model.common_cause import common_cause
from ugf.systems.model.component import Component
from ugf.systems.model.network import network
from ugf.systems.model.structures import combine, k_out_of_n, parallel, series
from ugf.systems.model.system import System

__all__ = [
    "Component",
    "System",
    "choose",
    "combine",
    "common_cause",
    "k_out_of_n",
    "network",
    "parallel",
    "series",
]

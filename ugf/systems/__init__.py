"""Components, structures, networks and importance."""

from ugf.systems.component import Component
from ugf.systems.networks.building import network
from ugf.systems.structures import combine, k_out_of_n, parallel, series
from ugf.systems.system import System

__all__ = ["Component", "System", "combine", "k_out_of_n", "network", "parallel", "series"]

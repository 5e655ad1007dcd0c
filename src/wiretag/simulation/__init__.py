"""Selective and non-selective fisheries on one pool of fish, after Yuen and Conrad."""

from wiretag.simulation.equations import corrected_rates, recognition_adjustment
from wiretag.simulation.paper import simulate_paper
from wiretag.simulation.results import Simulation, simulate
from wiretag.simulation.scenario import Scenario

__all__ = [
    "Scenario",
    "Simulation",
    "corrected_rates",
    "recognition_adjustment",
    "simulate",
    "simulate_paper",
]

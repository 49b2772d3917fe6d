"""Simulated event logs, each drawn from a known model."""

from fmpp_core.datasets.careers import BINS, COMPANIES, DEGREES, POSITIONS, SimulatedCareers, simulate_careers

__all__ = ["BINS", "COMPANIES", "DEGREES", "POSITIONS", "SimulatedCareers", "simulate_careers"]

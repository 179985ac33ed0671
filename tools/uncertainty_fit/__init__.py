"""The parts of tools/fit_uncertainty.py."""

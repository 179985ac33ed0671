"""The engine: it projects populations, applies changes over time, solves for targets and makes random runs.

It works on arrays, and on any model through that model's small interface. It knows no scenario, file or result table.
"""

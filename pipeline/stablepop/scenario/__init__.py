"""Scenario and config files: reading their YAML, checking it against the pydantic models, and expanding the cases.

The docstrings of the models and of their fields are written for users, since docs/reference.md and the JSON Schema are
made from them.
"""

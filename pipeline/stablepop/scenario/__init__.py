"""Scenario and config files: reading, checking, and expanding cases."""

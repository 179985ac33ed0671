"""The parts of `tools/mutants.py`: making faults, recording which tests reach them, and running those tests."""

"""The readers of each kind of input: published data sets, users' tables of people or wildlife, and stage matrices."""

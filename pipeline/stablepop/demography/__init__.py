"""The mathematics of demography, with NumPy arrays in and out.

A batch is many populations that are computed together. It is the first axis of an array, and each of its populations
is a row. Age is the last axis. NaN means that a quantity is undefined.
"""

"""The maths: NumPy arrays in and out, the batch on the first axis and age on the last. NaN means undefined."""

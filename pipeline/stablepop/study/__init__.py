"""A scenario and its inputs, resolved into batches."""

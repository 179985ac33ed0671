"""Random runs around a projection. The arrays that they leave have the runs on the last axis."""

"""Random runs around a central path. In its arrays the runs are on the last axis."""

"""Paths of the surplus: the `walk`, its `claims`, and a `tilt` towards ruin."""

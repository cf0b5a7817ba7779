"""Exact methods and published approximations. Internal: use `mcsim.exact`.

Each model's package lists its `METHODS`, best first, and `solver.methods_of` says which is whose.
"""

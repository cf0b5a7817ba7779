"""Exact methods and published approximations. Internal: use `mcsim.exact`.

The package named after a model's `type` lists that model's `METHODS`, best first.
"""

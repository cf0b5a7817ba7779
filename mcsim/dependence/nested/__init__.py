"""Nested Archimedean copulas: risks within groups."""

from mcsim.dependence.nested.copula import Nested, NestedGroup

__all__ = ["Nested", "NestedGroup"]

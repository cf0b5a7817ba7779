"""Sarmanov's family."""

from mcsim.dependence.sarmanov.family import Sarmanov

__all__ = ["Sarmanov"]

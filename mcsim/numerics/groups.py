"""Rows that are equal in some columns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.numerics.arrays import Indices, Mask


def group_keys(first: NDArray[Any], *others: NDArray[Any]) -> Indices:
    """A whole number for each row, in the order in which the columns would sort the rows."""
    keys = _codes(first)
    for column in others:
        codes = _codes(column)
        size = int(codes.max()) + 1
        if (int(keys.max()) + 1) * size >= 2**63:
            keys, codes = _ranks(keys), _ranks(codes)
            size = int(codes.max()) + 1
        keys = keys * size
        keys += codes
    return keys


def _codes(column: NDArray[Any]) -> Indices:
    if 0 <= column.min() <= column.max() < 2**62:
        codes = column.astype(np.intp, copy=False)
        if column.dtype.kind in "iu" or (codes == column).all():
            return codes
    return _ranks(column)


def _ranks(column: NDArray[Any]) -> Indices:
    return np.unique(column, return_inverse=True)[1]


def starts_run(*columns: NDArray[Any]) -> Mask:
    """Whether each row differs from the one before it."""
    differs = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    return np.append(True, differs)


def is_repeated(keys: Indices) -> Mask:
    """Whether each row shares its key with another."""
    ordered = np.sort(keys)
    shared = ordered[~starts_run(ordered)]
    if not len(shared):
        return np.zeros(len(keys), np.bool_)
    return np.asarray(shared.take(shared.searchsorted(keys), mode="clip") == keys)


def turns(keys: Indices) -> Indices:
    """For each row, how many earlier ones have its key."""
    order, places = np.argsort(keys, kind="stable"), np.arange(len(keys))
    earlier = np.empty_like(places)
    earlier[order] = places - np.maximum.accumulate(np.where(starts_run(keys[order]), places, 0))
    return earlier


def first_rows(keys: NDArray[Any]) -> tuple[Indices, Indices]:
    """The first row of each group, and each row's group. Groups count in that order."""
    order = np.argsort(keys, kind="stable")
    is_first = starts_run(keys[order])
    firsts = order[is_first]
    numbers = np.zeros(len(keys), np.intp)
    numbers[firsts] = 1
    leading = np.flatnonzero(numbers)
    own = (np.cumsum(numbers, out=numbers)[firsts] - 1).astype(np.intp)
    numbers[order] = np.repeat(own, np.diff(np.flatnonzero(is_first), append=len(keys)))
    return leading, numbers

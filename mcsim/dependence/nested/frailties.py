"""The frailty of a group, drawn given that of the group around it (McNeil, 2008; Hofert, 2011)."""

import math
from functools import lru_cache

import numpy as np

from mcsim.dependence.archimedean import Clayton
from mcsim.dependence.archimedean.gumbel import GumbelGenerator
from mcsim.dependence.nested.tree import Tree
from mcsim.numerics.arrays import Array, flat
from mcsim.numerics.compiled import kernel

LEAST_CLAYTON_THETA = 0.01
"""Above 0 and below this, a group's frailty would take hundreds of attempts a path."""


@lru_cache(maxsize=256)
def _stable(index: float) -> GumbelGenerator:
    return GumbelGenerator(1 / index)


def inner_log_frailty(parent: Tree, branch: Tree, log_frailty: Array, uniforms: Array) -> Array:
    """From the parent's, and two rows of uniforms.

    With a the ratio of the thetas, Gumbel's is V^(1 / a) times a stable variate of index a.
    Clayton's is such a variate under an exponential tilt.
    """
    index = parent.theta / branch.theta
    if not isinstance(parent.copula, Clayton):
        return log_frailty / index + _stable(index).log_frailty(uniforms)
    if parent.theta < LEAST_CLAYTON_THETA:  # independence
        return branch.copula.generator.log_frailty(uniforms)
    logs = np.ascontiguousarray(log_frailty - math.log(parent.theta))
    first, second = np.ascontiguousarray(uniforms).view(np.uint64)
    _tilted_stable(index, flat(first), flat(second), flat(logs))
    return logs + math.log(branch.theta)


@kernel
def _tilted_stable(index: float, first: Array, second: Array, logs: Array) -> None:
    """Replace each log v by the log of a variate with the transform exp(v - v (1 + t)^index).

    It is the sum of ceil(v) parts. Each is a stable variate S by Kanter's formula, kept with the
    chance exp(-S), which is 1 / e or more on average. Rejection takes no fixed number of uniforms,
    so the bits of a path's two uniforms start a SplitMix64 stream of its own.
    """
    draws, power = np.empty(3), (1 - index) / index
    for path in range(logs.size):
        state = first[path] * np.uint64(0xD6E8FEB86659FD93) + second[path]
        parts = max(math.ceil(math.exp(logs[path])), 1)
        log_scale, total, found = (logs[path] - math.log(parts)) / index, -np.inf, 0
        while found < parts:
            for k in range(3):
                state += np.uint64(0x9E3779B97F4A7C15)
                word = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                draws[k] = (((word ^ (word >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52
            angle = math.pi * draws[0]
            log_part = log_scale + math.log(math.sin(index * angle))
            log_part += power * math.log(math.sin((1 - index) * angle) / -math.log(draws[1]))
            log_part -= math.log(math.sin(angle)) / index
            if log_part < math.log(-math.log(draws[2])):
                total, found = np.logaddexp(total, log_part), found + 1
        logs[path] = total

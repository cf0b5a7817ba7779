"""A nested Archimedean copula's parameters, and their checks."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from mcsim import limits
from mcsim.dependence.archimedean import Archimedean, Clayton, Gumbel
from mcsim.dependence.copula import Copula, TailDependence
from mcsim.dependence.kernels import complement
from mcsim.dependence.nested.frailties import LEAST_CLAYTON_THETA, inner_log_frailty
from mcsim.dependence.nested.tree import Tree
from mcsim.dependence.rotation import Rotatable
from mcsim.dependence.survival import check_subsets, log_sf_by_subsets
from mcsim.errors import InputError, Place, located, shown, unknown
from mcsim.numerics.arrays import Array
from mcsim.spec import Number, Spec, Switch, Whole

_MOST_GROUPS, _MOST_LEVELS = 200, 8


class NestedGroup(Spec):
    """Some risks of a `Nested` copula, which depend on each other more than on the rest.

    Parameters
    ----------
    risks : sequence of str or int, optional
        The names of its risks, or their places counted from 0.
    theta : float, optional
        The family's parameter within the group. It must be at least that around the group.
    tau : float, optional
        Kendall's tau within the group. Give either `theta` or `tau`.
    groups : sequence of NestedGroup, optional
        Still more dependent groups within this one.

    Examples
    --------
    >>> NestedGroup(risks=["fire", "storm"], tau=0.5).risks
    ('fire', 'storm')
    """

    risks: tuple[str | Annotated[Whole, Field(ge=0)], ...] = ()
    theta: Number | None = None
    tau: Number | None = None
    groups: tuple["NestedGroup", ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("theta", "tau")
        if len(self.risks) + len(self.groups) < 2:
            raise InputError("a group must hold two or more risks or groups")
        return self


class Nested(Rotatable, Copula):
    """Groups of risks with a stronger dependence within each than between them.

    A copula of one Archimedean family joins the groups, and the risks that are in no group. Each
    group is in turn such a copula, as in C(u_1, u_2, u_3) = C_outer(u_1, C_inner(u_2, u_3)). Any
    two risks have the copula of the smallest group that holds both (McNeil, 2008).

    Parameters
    ----------
    family : {"clayton", "gumbel"}
        The family of every level.
    theta : float, optional
        The parameter of the outermost level. For Clayton's family it is 0, or at least 0.01.
    tau : float, optional
        Kendall's tau at that level. Give either `theta` or `tau`.
    groups : sequence of NestedGroup
        The groups, which may hold groups of their own.
    rotated : bool, default False
        Whether to turn U into 1 - U. That gives the survival copula, which exchanges the tails.

    Examples
    --------
    >>> copula = Nested(family="gumbel", tau=0.2, groups=[{"risks": [1, 2], "tau": 0.5}])
    >>> round(copula.pair(0, 1).kendall(), 6), round(copula.pair(1, 2).kendall(), 6)
    (0.2, 0.5)
    """

    type: Literal["nested"] = "nested"
    family: Literal["clayton", "gumbel"]
    theta: Number | None = None
    tau: Number | None = None
    groups: Annotated[tuple[NestedGroup, ...], Field(min_length=1)]
    rotated: Switch = False

    _found_places: Mapping[str | int, int] | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("theta", "tau")
        levels, seen = list(_levels(self, ())), set()
        limits.at_most(len(levels) - 1, _MOST_GROUPS, "groups", "groups")
        limits.at_most(max(len(place) for place, _ in levels) / 2, _MOST_LEVELS, "levels", "groups")
        for place, level in levels:
            with located(*place):
                self._check_level(level)
                for risk in _own_risks(level):
                    if risk in seen:
                        raise InputError(
                            f"{shown(risk)} is named twice; give it one group", "risks"
                        )
                    seen.add(risk)
        return self

    def _check_level(self, level: "Nested | NestedGroup") -> None:
        own = self._copula_of(level)
        theta, key = float(own.generator.theta), "tau" if level.theta is None else "theta"
        if level.groups and (theta < 0 or 1e-19 < theta < LEAST_CLAYTON_THETA):
            least = LEAST_CLAYTON_THETA / (2 + LEAST_CLAYTON_THETA if key == "tau" else 1)
            raise InputError(f"must be 0, or at least {least:.3g}, around a group", key)
        for index, group in enumerate(level.groups):
            with located("groups", index):
                inner = self._copula_of(group)
                if inner.generator.theta < theta * (1 - 1e-12):
                    key = "tau" if group.theta is None else "theta"
                    least = own.kendall() if key == "tau" else theta
                    raise InputError(
                        f"a group cannot be less dependent than what is around it: it must be at "
                        f"least {round(least, 12):g}, not {getattr(group, key):g}",
                        key,
                    )

    def _copula_of(self, level: "Nested | NestedGroup") -> Archimedean:
        family = Clayton if self.family == "clayton" else Gumbel
        given = {"tau": level.tau} if level.theta is None else {"theta": level.theta}
        return family.checked(**given, rotated=self.rotated)

    @property
    def _places(self) -> Mapping[str | int, int]:
        """The coordinate of each risk that a group names. `over` finds those named by a word."""
        if self._found_places is not None:
            return self._found_places
        return {risk: risk for _, risk in self._grouped_risks if isinstance(risk, int)}

    @property
    def _grouped_risks(self) -> list[tuple[Place, str | int]]:
        """Each risk that a group names, with the place of the key that names it."""
        levels = _levels(self, ())
        return [((*at, "risks"), risk) for at, level in levels for risk in _own_risks(level)]

    @cached_property
    def _grouped(self) -> Tree:
        def tree(level: Nested | NestedGroup) -> Tree:
            own = (self._places[r] for r in _own_risks(level) if r in self._places)
            return Tree(self._copula_of(level), tuple(own), tuple(map(tree, level.groups)))

        return tree(self)

    def over(self, names: Sequence[str]) -> Self:
        places: dict[str | int, int] = {}
        for place, risk in self._grouped_risks:
            if risk not in (names if isinstance(risk, str) else range(len(names))):
                raise InputError(unknown("risk", risk, names), *place)
            index = names.index(risk) if isinstance(risk, str) else risk
            if index in places.values():
                raise InputError(f"{shown(names[index])} is named twice", *place)
            places[risk] = index
        return self._rebuilt(_found_places=places)

    def among(self, coordinates: Sequence[int]) -> Self:
        new = {old: index for index, old in enumerate(coordinates)}
        places = {risk: new[k] for risk, k in self._places.items() if k in new}
        return self._rebuilt(_found_places=places)

    def check_dimension(self, dimension: int) -> None:
        for place, risk in self._grouped_risks:
            if self._places.get(risk, dimension) >= dimension:
                raise InputError(
                    f"{shown(risk)} is not among the {dimension} coordinates, which here are "
                    "known by their places from 0",
                    *place,
                )

    def tree(self, coordinates: Sequence[int]) -> Tree:
        """The tree of some coordinates. Those that no group names are at its root."""
        free = tuple(set(coordinates) - set(self._places.values()))
        return self._grouped._replace(leaves=free).pruned(set(coordinates))

    def pair(self, first: int = 0, second: int = 1) -> Archimedean:  # type: ignore[override]
        if len(self._places) < len(self._grouped_risks):
            raise InputError("its groups name their risks; take the dependence of a model instead")
        return self.tree([first, second]).copula

    def tail_dependence(self) -> TailDependence:
        return self.pair().tail_dependence()

    def rank_correlation(self, kind: Literal["kendall", "spearman"]) -> tuple[float, float]:
        return self.pair().rank_correlation(kind)

    def _log_below(self, log_u: Array) -> Array:
        return self.tree(range(len(log_u))).log_cdf(log_u)

    def _log_above(self, log_u: Array) -> Array:
        check_subsets(len(log_u))
        return log_sf_by_subsets(self._log_below, log_u, 0.0)

    def log_density(self, log_u: Array) -> Array:
        return self.tree(range(len(log_u))).log_derivative(self._upright(log_u), len(log_u))

    def log_conditional(self, log_u: Array) -> Array:
        if (given := len(log_u) - 1) == 1:
            return self.tree([0, 1]).copula.log_conditional(log_u)
        after = self.tree(range(given + 1)).log_derivative(self._upright(log_u), given)
        return self._upright(np.minimum(after - self.log_density(log_u[:-1]), 0.0))

    @property
    def latent_is_hazard(self) -> bool:
        return self.rotated

    def uniforms_needed(self, dimension: int) -> int:
        return 2 * len(list(self.tree(range(dimension)).nodes())) + dimension

    def latent(self, uniforms: Array, dimension: int) -> Array:
        """Two uniforms for each frailty, from the outside in, and then one for each coordinate."""
        uniforms = complement(uniforms) if self.rotated else uniforms
        pairs = iter(uniforms[:-dimension].reshape(-1, 2, *uniforms.shape[1:]))
        own, depths = uniforms[-dimension:], np.empty_like(uniforms[-dimension:])

        def fill(node: Tree, log_frailty: Array) -> None:
            if leaves := list(node.leaves):
                depths[leaves] = node.copula.generator.depth(log_frailty, own[leaves])
            for branch in node.branches:
                fill(branch, inner_log_frailty(node, branch, log_frailty, next(pairs)))

        root = self.tree(range(dimension))
        fill(root, root.copula.generator.log_frailty(next(pairs)))
        return depths


def _levels(
    level: Nested | NestedGroup, place: Place
) -> Iterator[tuple[Place, Nested | NestedGroup]]:
    """A level and all those within it, each with its place."""
    yield place, level
    for index, group in enumerate(level.groups):
        yield from _levels(group, (*place, "groups", index))


def _own_risks(level: Nested | NestedGroup) -> tuple[str | int, ...]:
    """The outermost level names none: it holds whatever the groups leave."""
    return level.risks if isinstance(level, NestedGroup) else ()

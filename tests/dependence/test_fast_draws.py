"""The tables and kernels of the copulas' samplers against the plain formulas."""

import numpy as np
import pytest
from scipy import special

from mcsim import distributions as d
from mcsim.dependence import Clayton, Frank, Gumbel, Joe, Sarmanov
from mcsim.dependence.archimedean.frailty_joint import FrailtyJoint
from mcsim.dependence.variates import draw_normals
from mcsim.numerics.arrays import as_generator, open_uniforms

MARGINS = {
    "a": d.Lognormal(meanlog=0, sdlog=1),
    "b": d.Pareto(shape=1.5, minimum=100),
    "c": d.Poisson(mean=3),
}


def test_normals_are_box_and_mullers():
    u, turns = as_generator(2).random((2, 2, 5_000))
    point = np.sqrt(-2 * np.log1p(-u)) * np.exp(2j * np.pi * turns)
    expected = np.vstack([point.real, point.imag])[:3]
    np.testing.assert_allclose(draw_normals(as_generator(2), 3, 5_000), expected, atol=1e-8)


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("family", [Clayton, Gumbel, Frank, Joe])
def test_a_folded_table_is_the_quantile_of_marshall_and_olkins_level(family, rotated):
    copula = family(tau=0.3, rotated=rotated)
    joint, generator = copula.join(MARGINS), copula.generator
    assert isinstance(joint, FrailtyJoint)
    tails = open_uniforms(as_generator(1), (joint.dimensions, 4_000))
    tails[-3:, :1_000] **= 12  # far beyond the tables
    tails = np.maximum(1 - (1 - tails), 2.0**-53)  # as a level holds them
    common, own = np.split(tails, [generator.frailty_uniforms])
    log_frailty = generator.log_frailty(common if rotated else 1 - common)
    exponentials = -np.log(own) if rotated else -special.log1p(-own)
    log_u = generator.log_psi(np.log(exponentials) - log_frailty)
    beyond = np.exp(log_u) if rotated else -np.expm1(log_u)
    drawn = joint.from_tails(tails).values
    for law, values, q in zip(MARGINS.values(), drawn, beyond, strict=True):
        within = q > 1e-24  # the least tail that a copula's sampler resolves
        np.testing.assert_allclose(values[within], law.isf(q[within]), rtol=1e-6)


def test_gumbels_frailty_is_kanters():
    angle, u = open_uniforms(as_generator(3), (2, 4_000))
    a, index = np.pi * angle, 1 / 2.5
    power = (1 - index) / index
    frailty = np.sin(index * a) / np.sin(a) ** 2.5 * (np.sin((1 - index) * a) / -np.log(u)) ** power
    found = Gumbel(theta=2.5).generator.log_frailty(np.array([angle, u]))
    np.testing.assert_allclose(found, np.log(frailty), atol=2e-8)


def test_sarmanovs_conditional_law_is_inverted():
    """With unit exponential margins and t = 1, the kernel is q - 1/2, so G(q) = (q^2 - q) / 2."""
    joint = Sarmanov(kernel="laplace", alpha=4).join(dict.fromkeys("xy", d.Exponential(mean=1)))
    p = np.append(open_uniforms(as_generator(4), 4_000), np.geomspace(1e-30, 1e-3, 100))
    c = as_generator(5).uniform(-1.9, 1.9, len(p))
    q = joint.kernels[1].solve(p, c)
    np.testing.assert_allclose(q + c * (q * q - q) / 2, p, rtol=2e-7)

"""Expected values in mpmath's arithmetic. Nothing here uses the code under test. The diffusivity is 1."""

import mpmath as mp

mp.mp.dps = 25


def transform(geometry, s):
    """E[exp(-s T)] for a plain line, disk or sphere: sections 2.1 to 2.3 of the paper."""
    k, distance, radius = mp.sqrt(s), mp.mpf(geometry.distance), mp.mpf(geometry.radius)
    if geometry.dimension == 2:
        return mp.besselk(0, k * distance) / mp.besselk(0, k * radius)
    return mp.exp(-k * (distance - radius)) * (radius / distance if geometry.dimension == 3 else 1)


def hit_cdf(geometry):
    """The hit probability on a plain line or sphere."""
    gap = mp.mpf(geometry.distance) - geometry.radius
    share = mp.mpf(geometry.radius) / geometry.distance if geometry.dimension == 3 else 1
    return lambda t: share * mp.erfc(gap / mp.sqrt(4 * t)) if t > 0 else mp.mpf(0)


def invert(function, t):
    return mp.invertlaplace(function, t, method="talbot", degree=28)


def poisson_mean(geometry, rate, delay=0):
    return float((1 / transform(geometry, rate) - 1) * (1 / mp.mpf(rate) + delay))


def poisson_transform(geometry, rate):
    """The transform of the search time's density."""
    return lambda s: (s + rate) / (s / transform(geometry, s + rate) + rate)


def periodic_mean(geometry, period, n=1, delay=0):
    """The paper's formula for deterministic resets. On the disk, one searcher only."""
    if geometry.dimension == 2:
        cdf = invert(lambda s: transform(geometry, s) / s, period)
        return float((period - invert(lambda s: transform(geometry, s) / s**2, period) + delay * (1 - cdf)) / cdf)
    cdf = hit_cdf(geometry)
    hit = -mp.expm1(n * mp.log1p(-cdf(period)))
    alive = mp.quad(lambda t: (1 - cdf(t)) ** n, mp.linspace(0, period, 9))
    return float((alive + delay * (1 - hit)) / hit)


def renewal_mean(cdf, reset_survival, edges, n=1, delay=0):
    """The renewal formula by quadrature, for n searchers that are reset together."""

    def first(t):
        return 1 - (1 - cdf(t)) ** n

    hit = mp.quad(lambda t: reset_survival(t) * mp.diff(first, t, h=t * 1e-10), edges)
    alive = mp.quad(lambda t: reset_survival(t) * (1 - first(t)), edges)
    return float((alive + delay * (1 - hit)) / hit)

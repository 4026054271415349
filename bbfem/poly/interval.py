"""Interpolation on [0, 1]: Algorithm 1 and Theorem 2.1 of the paper."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from bbfem._arguments import finite_array
from bbfem._arrays import EPS, Array
from bbfem.errors import warn

from .bernstein import basis
from .refinement import Pair, compensated_de_casteljau, refined, two_sum

P = ParamSpec("P")

#: The Lagrange form warns if it misses its values by this multiple of the rounding that evaluating
#: the result brings anyway. No miss below the first share of the values counts; all above the
#: second do.
LAGRANGE_AMPLIFICATION, LAGRANGE_MISSES = 1e4, (1e-8, 1e-3)


def refusing_overflow(solve: Callable[P, Array]) -> Callable[P, Array]:
    """Make a solver raise an error where it would return NaN."""

    @wraps(solve)
    def checked(*args: P.args, **kwargs: P.kwargs) -> Array:
        with np.errstate(all="ignore"):
            c = solve(*args, **kwargs)
        if not np.isfinite(c).all():
            raise ValueError("the control points overflow: the nodes are too many or too close")
        return c

    return checked


@refusing_overflow
def newton_bernstein(
    nodes: ArrayLike, values: ArrayLike, *, order: str = "leja", refine: bool = False
) -> Array:
    """Control points on [0, 1] of the interpolant, in O(n²) operations (Algorithm 1).

    Parameters
    ----------
    nodes : (n + 1,) array
        Distinct points.
    values : (n + 1, ...) array
    order : {"leja", "given"}
        The order in which the Newton form takes the nodes. It changes only the rounding.
    refine : bool
        Correct the result with residuals in twice the precision.

    Returns
    -------
    (n + 1, ...) array
        The coefficients of B_0 … B_n.

    Examples
    --------
    >>> newton_bernstein([0, 0.5, 1], [0, 1, 0]).tolist()
    [0.0, 2.0, 0.0]
    """
    x = checked_nodes(nodes)
    f = checked_values(values, x.shape)
    solve = solver(x, order)
    columns = f.reshape(len(x), -1)
    if not refine:
        return solve(columns).reshape(f.shape)
    c = refined(solve, lambda c: compensated_values((c, np.zeros_like(c)), x), columns)
    return c.reshape(f.shape)


def algorithm_1(x: Array, f: Array) -> Array:
    """NewtonBernstein as printed, for nodes `(n + 1,)` and data `(n + 1, components)`."""
    n = len(x) - 1
    f, c, w = f.copy(), np.zeros_like(f), np.zeros((n + 1, 1))
    c[0], w[0] = f[0], 1
    for s in range(1, n + 1):
        f[s:] = (f[s:] - f[s - 1 : -1]) / (x[s:] - x[:-s])[:, None]
        k = np.arange(1, s + 1)[:, None]
        left, right = k / s, (s - k) / s
        w[1 : s + 1] = left * w[:s] * (1 - x[s - 1]) - right * w[1 : s + 1] * x[s - 1]
        c[1 : s + 1] = left * c[:s] + right * c[1 : s + 1] + f[s] * w[1 : s + 1]
        w[0] *= -x[s - 1]
        c[0] += f[s] * w[0]
    return c


def leja_order(x: Array) -> Array:
    """The largest node first, then always the one whose product of distances is greatest."""
    order = [int(np.argmax(np.abs(x)))]
    product = np.ones(len(x))
    for _ in range(len(x) - 1):
        product *= np.abs(x - x[order[-1]]) / product.max()
        product[order] = 0
        order.append(int(np.argmax(product)))
    return np.array(order)


def solver(x: Array, order: str) -> Callable[[Array], Array]:
    """Algorithm 1 on these nodes in this order, as a function of the data."""
    if order not in ("leja", "given"):
        raise ValueError(f"order must be 'leja' or 'given', not {order!r}")
    rows = np.arange(len(x))
    if order == "leja":
        rows = np.argsort(x)  # so that ties fall alike however the nodes were listed
        rows = rows[leja_order(x[rows])]
    return lambda f: algorithm_1(x[rows], f[rows])


def compensated_values(c: Pair, x: Array) -> Pair:
    """A polynomial's values at `x` in twice the precision, with the rounding of 1 − x carried."""
    one_minus_x, error = two_sum(np.ones_like(x), -x)
    points = np.column_stack([one_minus_x, x]), np.column_stack([error, np.zeros_like(x)])
    return compensated_de_casteljau(c, points)


@refusing_overflow
def lagrange_bernstein(nodes: ArrayLike, values: ArrayLike) -> Array:
    """Control points on [0, 1] from the Lagrange form: c_k = Σ_j μ_j f_j w̃_k(x_j) (Theorem 2.1).

    Here μ_j = 1/ℓ′(x_j), and w̃(z) are the control points of ℓ(x)/(x − z). Arguments and result
    are those of `newton_bernstein`. It warns if rounding spoils the result.

    Examples
    --------
    >>> lagrange_bernstein([0, 0.5, 1], [0, 1, 0]).round(12).tolist()
    [0.0, 2.0, 0.0]
    """
    x = checked_nodes(nodes)
    f = checked_values(values, x.shape)
    mu = 1 / np.prod(x[:, None] - x + np.eye(len(x)), axis=1)
    c = np.tensordot(_quotients(_node_polynomial(x), x) * mu, f, axes=1)
    # Its terms grow as 2^n and must cancel, so from about 30 nodes smooth data lose their digits.
    table = basis(len(x) - 1, np.column_stack([1 - x, x]))
    residual = np.abs(np.tensordot(table, c, axes=1) - f)
    inherent = EPS * np.tensordot(np.abs(table), np.abs(c), axes=1).max(initial=0)
    largest = np.abs(f).max(initial=0)
    allowed = np.clip(LAGRANGE_AMPLIFICATION * inherent, *(largest * np.array(LAGRANGE_MISSES)))
    if residual.max(initial=0) > allowed:
        warn(
            f"on these {len(x)} nodes the Lagrange form is inaccurate: the result misses the "
            f"values by up to {residual.max():.1e}; use newton_bernstein, or fewer nodes"
        )
    return c


def _node_polynomial(x: Array) -> Array:
    """The control points of ℓ = Π (x − x_j)."""
    a = np.ones(1)
    for s, z in enumerate(x[leja_order(x)], start=1):
        k = np.arange(s + 1)
        a = (k * (1 - z) * np.append(0, a) - (s - k) * z * np.append(a, 0)) / s
    return a


def _quotients(a: Array, z: Array) -> Array:
    """w̃_k(z) as `(k, z)`, from (n + 1) a_k = (1 − z) k w̃_{k−1} − z (n + 1 − k) w̃_k.

    Rounding errors shrink while the recurrence runs toward the largest B_k(z), so it is run from
    both ends to there. The end that would divide by zero for a node at 0 or 1 is then not used.
    """
    m = len(z)
    up, down = np.zeros((2, m + 1, m))  # the spare last row is both w̃_{−1} and w̃_{n+1}
    for k in range(m):
        up[k] = ((1 - z) * k * up[k - 1] - m * a[k]) / (z * (m - k))
    for k in range(m, 0, -1):
        down[k - 1] = (m * a[k] + z * (m - k) * down[k]) / ((1 - z) * k)
    k_plus_half = np.arange(m)[:, None] + 0.5
    return np.where(k_plus_half * np.abs(1 - z) < (m - k_plus_half) * np.abs(z), up[:m], down[:m])


def checked_nodes(nodes: ArrayLike) -> Array:
    """Nodes on a line as a vector, if they are finite and distinct."""
    x = finite_array(nodes, "nodes")
    if x.ndim != 1 or len(x) == 0:
        raise ValueError(f"nodes must be a vector of one or more points, not of shape {x.shape}")
    ascending = np.sort(x)
    repeated = ascending[1:][ascending[1:] == ascending[:-1]]
    if len(repeated):
        raise ValueError(f"nodes must be distinct, but {repeated[0]} is repeated")
    return x


def checked_values(values: ArrayLike, nodes_shape: tuple[int, ...]) -> Array:
    """Values as an array, if they are finite and there is one for each node."""
    f = finite_array(values, "values")
    if f.shape[: len(nodes_shape)] != nodes_shape:
        wanted = ", ".join(map(str, nodes_shape))
        raise ValueError(f"values must have shape ({wanted}, ...) like the nodes, not {f.shape}")
    return f

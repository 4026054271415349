"""The data of a wall that slips."""

from dataclasses import dataclass

from .formulas.names import DataLike


@dataclass(frozen=True, repr=False, eq=False)
class Slip:
    """What `slip` returns."""

    g: DataLike

    def __repr__(self) -> str:
        return f"slip({self.g!r:.60})"


def slip(g: DataLike = 0) -> Slip:
    """Dirichlet data for a vector u that say u·n = g, and leave the other directions free.

    Parameters
    ----------
    g
        Scalar data of any kind. The normal n points outward.

    Notes
    -----
    A wall along an axis gives fixed dofs, and any other wall gives `Dirichlet.constraints`.

    Examples
    --------
    >>> slip("sin(t)")
    slip('sin(t)')
    """
    return Slip(g)

"""How far numbers were rounded when they were written down, judging by their digits."""

import numpy as np

from ._arrays import ROUNDOFF, Array, sorted_unique

#: The significant digits that C's `%g` and C++'s streams write unless they are told otherwise.
USUAL_DIGITS = 6

#: The share of its size by which a number written with those digits is off, as a rule.
USUAL_ROUNDING = 1e-6

#: From this many digits on, decimals cannot be told from the bits of a double.
DOUBLE_DIGITS = 15

#: About so many numbers are looked at. A few dozen would show the format, but many may be round.
SAMPLE_SIZE = 4000

#: A number below this share of the largest stands for zero, as 6e-17 does for cos(π/2).
NOISE_AROUND_ZERO = 1e-9

#: So many distinct numbers show a format. By chance, they all end in 0 once in a thousand times.
ENOUGH_NUMBERS = 3

#: Printed with nine digits, which are enough to read it back, a single moves by at most this share.
PRINTED_SINGLE = 5e-9

#: No mesh file is rounded by this share of its coordinates. With so few digits, they are exact.
COARSEST_ROUNDING = 1e-4

#: Coordinates that so many halvings reach, such as 0.015625, are exact, however many their digits.
EXACT_HALVINGS = 12


def written_rounding(numbers: Array, fewest_digits: int = 1) -> float:
    """How far any of the numbers may be from its true value: half a unit in its last place.

    The last place is that of the shortest format that gives them all: so many significant digits,
    so many decimals, or single or double precision. Numbers such as 0.5 show few digits because
    they are round, so a caller who knows of `fewest_digits` can say so.
    """
    sample = numbers[:: numbers.size // SAMPLE_SIZE + 1].ravel().astype(float)
    largest = np.abs(sample).max(initial=0)
    if not 0 < largest < np.inf:
        return 0.0
    sample = sorted_unique(sample[np.abs(sample) > NOISE_AROUND_ZERO * largest])
    of_bits = float(np.spacing(np.float32(largest) if _are_singles(sample) else largest))
    digits = _significant_digits(sample, fewest_digits)
    if digits >= DOUBLE_DIGITS:
        return of_bits
    negative = sample[sample < 0]
    if len(negative) >= ENOUGH_NUMBERS and _significant_digits(negative, fewest_digits) < digits:
        digits -= 1  # in a field of fixed width, the minus sign takes the place of a digit
    return max(_last_place(np.abs(sample), digits) / 2, of_bits)


def evident_rounding(numbers: Array) -> float:
    """As `written_rounding`, but 0 if the numbers have few digits because they are round."""
    largest, rounding = np.abs(numbers).max(initial=0), written_rounding(numbers)
    are_halvings = (np.ldexp(numbers, EXACT_HALVINGS - np.frexp(largest)[1]) % 1 == 0).all()
    return 0.0 if are_halvings or rounding >= COARSEST_ROUNDING * largest else rounding


def rounding_to_digits(digits: int, largest: float) -> float:
    """How far numbers up to `largest` move when they are rounded to so many significant digits."""
    return float(10.0 ** (np.floor(np.log10(largest)) + 1 - digits) / 2)


def _significant_digits(x: Array, fewest: int) -> int:
    mantissas = x / 10.0 ** np.floor(np.log10(np.abs(x)))
    counts = range(fewest, DOUBLE_DIGITS)
    return next((n for n in counts if _are_whole(mantissas * 10.0 ** (n - 1)).all()), DOUBLE_DIGITS)


def _last_place(x: Array, digits: int) -> float:
    """A unit in the last place of the largest of positive numbers that have so many digits."""
    unit = 2 * rounding_to_digits(digits, x.max())
    # With a fixed count of decimals, 1.00000 has one digit more than 0.70711, but shows none.
    # The numbers of the next decade down then end in the same place as those of all lower ones.
    finer = x[~_are_whole(x / unit)]
    has_fixed_decimals = (
        len(finer) >= ENOUGH_NUMBERS
        and finer.min() < unit * 10.0 ** (digits - 2)
        and _are_whole(10 * finer / unit).all()
    )
    return unit / 10 if has_fixed_decimals else unit


def _are_whole(x: Array) -> Array:
    return np.abs(x - x.round()) <= ROUNDOFF * np.abs(x)


def _are_singles(x: Array) -> bool:
    """Whether the numbers were of single precision, as they are or as they were printed."""
    with np.errstate(over="ignore", invalid="ignore"):
        singles = x.astype(np.float32)
        doubtful = np.abs(singles - x) > PRINTED_SINGLE * np.abs(x)
        return all(float(str(single)) == y for single, y in zip(singles[doubtful], x[doubtful]))

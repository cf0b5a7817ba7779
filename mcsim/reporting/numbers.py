"""Numbers with as many digits as their errors deserve, and with thousands separators."""

import math

_LARGEST_IN_FULL = 1e15


def exponent(value: float) -> int:
    """The power of ten of the first digit."""
    return math.floor(math.log10(abs(value)))


def significant(value: float | None, digits: int = 2) -> str:
    """A number to some significant digits; nothing for None."""
    if value is None:
        return ""
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits - 1}e}")
    if not 1e-5 <= abs(rounded) < _LARGEST_IN_FULL:
        mantissa, power = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(power)}"
    return f"{rounded:,.{max(digits - 1 - exponent(rounded), 0)}f}"


def rounded_to(value: float | None, error: float | None, most: int = 8) -> str:
    """A value down to the second digit of its error."""
    if not value:
        return significant(value)
    if error is None:
        return significant(value, 4)
    if error <= 1e-12 * abs(value) and float(f"{value:.{most - 2}g}") == float(f"{value:.12g}"):
        return as_given(value)
    digits = most
    if error:
        last = exponent(float(f"{error:.1e}")) - 1
        digits = exponent(abs(value) + 10.0**last / 2) - last + 1  # 0.99996 rounds up to 1.0000
        value = round(value, -last) or value if digits <= most else value
    whole = exponent(value) + 1 if abs(value) < _LARGEST_IN_FULL else 0
    return significant(value, max(min(digits, most), min(whole, digits), 1))


def as_given(value: float) -> str:
    """A number that has no error, with its own digits."""
    return f"{float(f'{value:.12g}'):,.15g}"


def counted(count: int, noun: str) -> str:
    """As in "1 measure" and "1,000 paths"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_unit(heading: str, unit: str) -> str:
    """A heading over amounts, as in "Capital, in EUR m"."""
    return f"{heading}, in {unit}" if unit else heading

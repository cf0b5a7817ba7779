"""Numbers with as many digits as their errors deserve."""

import math


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def significant(value: float | None, digits: int = 2) -> str:
    """A number to some significant digits; nothing for None."""
    if value is None:
        return ""
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits - 1}e}")
    if not 1e-5 <= abs(rounded) < 1e12:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    return f"{rounded:.{max(digits - 1 - _exponent(rounded), 0)}f}"


def rounded_to(value: float | None, error: float | None, most: int = 8) -> str:
    """A value down to the second digit of its error."""
    if not value:
        return significant(value)
    if error is None:
        return significant(value, 4)
    if error <= 1e-12 * abs(value) and float(f"{value:.{most - 2}g}") == float(f"{value:.12g}"):
        return f"{value:.12g}"
    digits = _exponent(value) - _exponent(float(f"{error:.1e}")) + 2 if error else most
    digits += _exponent(float(f"{value:.{max(digits, 1) - 1}e}")) - _exponent(value)  # 0.9999 to 1
    whole = _exponent(value) + 1 if abs(value) < 1e12 else 0
    return significant(value, max(min(digits, most), min(whole, digits), 1))


def counted(count: int, noun: str) -> str:
    """As in "1 measure" and "1,000 paths"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

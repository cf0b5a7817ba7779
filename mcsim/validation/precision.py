"""Running until the errors are small enough."""

import math
from collections.abc import Callable

from mcsim.validation.findings import Finding, Findings
from mcsim.validation.verdict import doubt

MOST_PATHS = 10**10
_FIRST_PATHS = 2**14
_BLIND_PATHS = 2**26  # how far to go for a measure that has not yet shown its error
_MOST_GROWTH = 32
_SAFETY = 1.3


def to_precision(
    simulate: Callable[[int], Findings], precision: float, most: int | None
) -> Findings:
    """The first run whose 95% intervals are all within `precision` of their estimates.

    Each try starts afresh, so the last is exactly the run that its path count gives alone.
    Without a `most`, a measure that would take more than `MOST_PATHS` is left short at once.
    """
    paths = min(_FIRST_PATHS, most or MOST_PATHS)
    while True:
        findings = simulate(paths)
        needs = {f.text: _paths_needed(f, findings.paths, precision) for f in findings.measures}
        short = {text: need for text, need in needs.items() if need > findings.paths}
        worthwhile = [
            need for need in short.values() if need <= MOST_PATHS or (most and need < math.inf)
        ]
        if not worthwhile or paths >= (most or MOST_PATHS):
            if short:
                names = ", ".join(short)
                findings.notes.append(f"{precision * 100:g}% was out of reach for {names}.")
            return findings
        wanted = min(_SAFETY * max(worthwhile), _MOST_GROWTH * findings.paths)
        paths = min(math.ceil(wanted / 1000) * 1000, most or MOST_PATHS)


def _paths_needed(finding: Finding, paths: int, precision: float) -> float:
    estimate = finding.estimate
    if estimate is None:
        return 0
    if finding.tail_index <= 2:
        return math.inf
    if doubt(estimate, finding.tail_index):
        return 8 * paths if paths < _BLIND_PATHS else math.inf
    low, high = estimate.interval()
    if high == low:
        return 0
    return paths * ((high - low) / 2 / max(precision * abs(estimate.value), 1e-150)) ** 2

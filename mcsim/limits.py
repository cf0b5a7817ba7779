"""Limits on the size of input. Past one, mcsim refuses at once; docs/limits.md lists them."""

from mcsim.errors import InputError

RISKS = 1_000
LINES = 200
TREATIES = 200
SARMANOV_TERMS = 10_000
ERLANG_SHAPE = 100_000
MEASURES = 1_000
MEASURE_LENGTH = 20_000
MEASURE_NESTING = 4
MEASURE_BRACKETS = 30
MEASURE_OPERATIONS = 100
COMPARISONS = 12
GRID_CASES = 10_000
CLAIMS_A_YEAR = 2 * 10**7
SEARCH_KEYS = 10
UNCERTAIN_KEYS = 2_000
SCENARIO_BYTES = 4 * 2**20
RESULT_BYTES = 256 * 2**20
DATA_BYTES = 256 * 2**20
DATA_ROWS = 2 * 10**7
ROW_BYTES = 4 * 2**20
LOSS_TABLE_BYTES = 2**30
LOSS_TABLE_ROWS = 2 * 10**7
LOSS_TABLE_DRAWS = 5 * 10**6  # rows of events, or years; more where memory allows
STORED_ROWS = 10_000
LOSSES_A_YEAR = 10**6
LEAST_PATHS = 100
PATHS = 10**12
SAMPLE_VALUES = 10**8
UNIFORMS = 5_000
WORKERS = 1_024
FORMULA_WORK = 2 * 10**9


def at_most(count: float, limit: int, what: str, *place: str | int) -> None:
    """Refuse a `count` of `what` above `limit`."""
    if count > limit:
        raise InputError(f"{count:,.0f} {what} are too many: the limit is {limit:,}", *place)

"""The few calls that go from a lower layer of the package to a higher one.

A public method such as `Model.simulate` or `Result.plot` needs code that its own module may not
import. It calls one of these instead. `mcsim/__init__.py`, which stands above every layer and runs
before any of them, sets each one.
"""

from collections.abc import Callable
from typing import Any

under_policy_terms: Callable[[Any, dict[str, Any]], Any]
"""A law under the keys `excess_of` and `cap`."""

sampler_of: Callable[[Any], Any]
"""The `ModelSampler` of a built-in model."""

rows_of: Callable[[Any], list[dict[str, Any]]]
html_of: Callable[[Any], str]
text_of: Callable[[Any], str]
"""A model or a result as the rows of a data frame, for a notebook, and for a terminal."""

plot_of: Callable[[Any, str | None], Any]
"""The picture of a result that has some words in its title."""

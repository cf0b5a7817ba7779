"""How an object shows at a prompt and in a notebook.

The tables and pictures are those of `mcsim.reporting`, which is named here and loaded on first use.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


def _reporting(name: str) -> Any:
    return resolve_name(f"mcsim.reporting.{name}")


class Tabular:
    """Shows as tables in a notebook, and gives a data frame."""

    def to_frame(self) -> "pandas.DataFrame":
        """A data frame of plain values, with a row for each measure, figure, candidate or key."""
        import pandas

        return pandas.DataFrame(_reporting("rows:rows_of")(self))

    def _repr_html_(self) -> str:
        return str(_reporting("views:html_of")(self))


class Finding(Tabular):
    """What a command found. It also prints as its tables, and can be drawn."""

    def plot(self, title: str | None = None) -> "Figure":
        """Draw one picture.

        Parameters
        ----------
        title : str, optional
            Any part of the picture's title, such as "tail". By default it is the report's first.

        Returns
        -------
        matplotlib.figure.Figure
            The picture, which a notebook shows and `savefig` writes.
        """
        figure: Figure = _reporting("plots:titled")(self, title)
        return figure

    def __repr__(self) -> str:
        return str(_reporting("views:text_of")(self))

    def __str__(self) -> str:
        return repr(self)

"""How an object shows at a prompt and in a notebook. `mcsim.reporting` does the work."""

from typing import TYPE_CHECKING

from mcsim import hooks

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class Tabular:
    """Shows as tables in a notebook, and gives a data frame."""

    def to_frame(self) -> "pandas.DataFrame":
        """A data frame of plain values, with a row for each measure, figure, candidate or key."""
        import pandas

        return pandas.DataFrame(hooks.rows_of(self))

    def _repr_html_(self) -> str:
        return hooks.html_of(self)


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
        figure: Figure = hooks.plot_of(self, title)
        return figure

    def __repr__(self) -> str:
        return hooks.text_of(self)

    def __str__(self) -> str:
        return repr(self)

"""The layers of a portfolio or of a collective model, taken together through the kernel."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from mcsim.models.book import Book
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.cover import by_order
from mcsim.simulation.samplers.cession import Cession, Occurrences, roles_in


class Layers:
    """Only the losses that may reach some layer go through the kernel."""

    def __init__(self, book: Book) -> None:
        self._orders = [
            {name: (own.layer, roles_in(own, book.lines)) for name, own in together.items()}
            for together in by_order(book.covers)
        ]
        layers = (cover.layer for cover in book.covers.values() if cover.layer)
        self._lowest = min((layer.attachment for layer in layers), default=np.inf)

    def net(self, parts: Sequence[Array], first_year: int, to_layers: Mapping[str, Array]) -> Array:
        """What is left of each loss, whose `parts` have an entry or a row for each year.

        It adds to each year's losses in `to_layers`, which are before aggregate terms and shares.
        """
        net = reduce(np.add, parts[1:], parts[0].copy())
        most = reduce(np.add, (np.maximum(part, 0.0) for part in parts)) if parts[1:] else net
        hits = np.flatnonzero(most > self._lowest * (1 - 1e-12))
        if not len(hits):
            return net
        width, sequence = len(parts), np.arange(len(hits))
        years = first_year + hits // (net.size // len(net))
        rows = Occurrences(
            np.tile(np.arange(width), len(hits)), width * np.arange(len(hits) + 1), years, sequence
        )
        left = np.column_stack([part.take(hits) for part in parts]).ravel()
        for together in self._orders:
            cession, paid = Cession(left), np.zeros_like(left)
            for name, (layer, roles) in together.items():
                assert layer
                cession.apply(layer, roles, rows, to_layers[name], paid)
            left = cession.left(np.ones_like(left))
        net.put(hits, left.reshape(-1, width).sum(axis=1) if width > 1 else left)
        return net

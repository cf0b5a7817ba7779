"""Which of a folder's results may stand in its summary: those of the inputs as they are now."""

from collections.abc import Callable, Collection, Mapping

from mcsim.batches.inputs import FileCheck
from mcsim.batches.receipts import DAMAGED, Receipt, Receipts
from mcsim.batches.sources import ScenarioSource
from mcsim.batches.summary import NOT_ENDED, Standing

_OTHER_MODEL = "its model has changed"


class Review:
    """Judges receipts by the `flags` and the `software` of this batch, and by the files on disk.

    `work_key` builds a scenario. It is needed for one from Python, which may depend on anything.
    """

    def __init__(
        self,
        receipts: Receipts,
        flags: str,
        software: str,
        work_key: Callable[[ScenarioSource, str], str | None],
    ) -> None:
        self._receipts, self._flags, self._software = receipts, flags, software
        self._work_key, self._files = work_key, FileCheck()

    def standings(
        self, names: Mapping[ScenarioSource, str], own: Collection[str]
    ) -> dict[str, Standing]:
        """Of each scenario, by name. The `own` ones have just been built by this batch."""
        return {name: self._standing(source, name, name in own) for source, name in names.items()}

    def _standing(self, source: ScenarioSource, name: str, is_own: bool) -> Standing:
        receipt = self._receipts.read(name)
        if receipt is None:
            return Standing("failed", DAMAGED) if self._receipts.has(name) else NOT_ENDED
        change = self._change(source, receipt)
        if not (change or is_own or source.is_toml):
            change = None if self._work_key(source, name) == receipt.work_key else _OTHER_MODEL
        if change:
            return Standing("out of date", f"{change} since it was run")
        if receipt.status == "done" and not self._receipts.is_intact(name, receipt.result):
            return Standing("failed", DAMAGED)
        return Standing(receipt.status, receipt.message)

    def _change(self, source: ScenarioSource, receipt: Receipt) -> str | None:
        if receipt.flags != self._flags:
            return "the flags have changed"
        if receipt.software != self._software:
            return "the version of mcsim or of a library has changed"
        if source.is_toml != (receipt.files.tables is not None):
            return _OTHER_MODEL
        return self._files.change(source.file, receipt.files)

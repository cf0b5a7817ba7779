"""The reports of a batch's folder, which may be asked for long after the batch ran."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from mcsim.batches.index import WITHOUT_RESULT, index_page, summary_rows
from mcsim.batches.inputs import FileCheck
from mcsim.batches.receipts import DAMAGED, Receipt, Receipts
from mcsim.errors import InputError, ServerFault
from mcsim.io.atomic import write_atomically
from mcsim.pipeline.result import Result, read_result


def write_reports(folder: Path, index: Path, save: Callable[[Result, Path], None]) -> None:
    """The `index`, and a page beside it for each result in the summary.

    A damaged result gets no page. One whose files have changed gets a page that says so, since the
    folder may be the record of an earlier state of the inputs.
    """
    rows, receipts = list(summary_rows(folder)), Receipts(folder)
    shown = {Path(r["scenario"]).name: r for r in rows if r["status"] not in WITHOUT_RESULT}
    if index.stem in shown:
        raise InputError(f"cannot write {index}: the report of that scenario goes there")
    found = {name: receipt for name in shown if (receipt := receipts.read(name))}
    changes, links = _changes(folder, found), []
    for name, row in shown.items():
        written = found[name].result if name in found else None
        if receipts.has(name) and not receipts.is_intact(name, written):  # early releases kept none
            row |= {"status": "failed", "note": f"{DAMAGED}; run the batch again"}
            continue
        result = read_result(receipts.result_path(name))
        if change := changes.get(name):
            row |= {"status": "out of date", "note": f"{change} since it was run"}
            title = f"Out of date: {result.title or name}"
            notes = (f"These figures are out of date, because {row['note']}.", *result.notes)
            result = result.model_copy(update={"title": title, "notes": notes})
        save(result, index.with_name(f"{name}.html"))
        links.append(row["scenario"])
        if index.parent.samefile(folder):
            with suppress(ServerFault):  # the receipts may belong to another user
                receipts.note_report(name)
    write_atomically(index, index_page(rows, links, ".html"))


def _changes(folder: Path, receipts: Mapping[str, Receipt]) -> dict[str, str | None]:
    """What has changed for each scenario whose inputs are at hand.

    Where all the scenario files of a folder are missing, the results have been moved without them.
    """
    home, check = folder.resolve(), FileCheck()
    files = {name: home / receipt.file for name, receipt in receipts.items() if receipt.file}
    at_hand = {file.parent for file in files.values() if file.is_file()}
    return {
        name: check.change(file, receipts[name].files)
        if file.is_file()
        else f"{file.name} has gone"
        for name, file in files.items()
        if file.parent in at_hand
    }

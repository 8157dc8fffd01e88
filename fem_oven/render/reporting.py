"""The output folder of a study or an analysis: summary.json, report.html, tables and plots."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fem_oven.ownership import RUNS, Record, record_of
from fem_oven.progress import Progress, silent
from fem_oven.render import plots
from fem_oven.render.page import Columns, Page
from fem_oven.results.folder import FORMAT, REPORT, SUMMARY, claimed, refuse_occupied
from fem_oven.results.tables import write_csv, write_json


class Report(Page):
    """A page under a `title`, whose tables and plots are also files in a `folder`.

    What goes into `summary` is saved as JSON. `progress` is as in `solve`.
    """

    def __init__(self, title: str, folder: Path, progress: Progress) -> None:
        super().__init__(title)
        self.folder, self.progress = folder, progress
        self.summary: dict[str, Any] = {}

    def warning(self, text: str) -> None:
        super().warning(text)
        self.summary.setdefault("warnings", []).append(text)

    def table(self, columns: Columns | Sequence[Mapping[str, Any]], csv: str = "") -> Any:
        """Show and return `columns`, given by name or as rows; also write the file `csv`."""
        if not isinstance(columns, Mapping):
            columns = {key: [row[key] for row in columns] for key in columns[0]}
        super().table(columns)
        if csv:
            self.csv(csv, columns)
        return columns

    def csv(self, name: str, columns: Columns) -> None:
        """Write `columns`, by their headings, to the file of this `name`."""
        write_csv(self.folder / name, columns)

    @contextmanager
    def plot(self, name: str, caption: str, *layout: Any, **options: Any) -> Iterator[Any]:
        """Yield Matplotlib axes, then save them as `name` and show them over a `caption`.

        `layout` is the rows, the columns and the size in inches; `options` go to `subplots`.
        """
        figure, axes = plots.figure(*layout, **options)
        yield axes
        plots.save(figure, self.folder / name)
        self.picture(self.folder / name, caption)


def record_behind(report: Report) -> Record:
    return record_of(report.folder / SUMMARY)[0]


@contextmanager
def reporting(
    title: str,
    folder: str | Path,
    overwrite: bool = False,
    progress: Progress = silent,
    command: str = "script",
    files: Sequence[str] = (),
) -> Iterator[Report]:
    """Claim the folder now, and write the page and the summary when the block ends.

    `files` are the others that the command may write, so that a clash is refused before its work.
    What is left of its earlier results goes at the end.
    """
    folder, names = Path(folder), (SUMMARY, REPORT, *files)
    with claimed(folder, command, (*names, f"{RUNS}/*.json"), title) as record:
        refuse_occupied(record, overwrite, names)
        report = Report(title, folder, progress)
        yield report
        write_json(folder / SUMMARY, {"format": FORMAT, "status": "complete", **report.summary})
        report.write(folder / REPORT)
        record.clear(name for name in record.names() if name not in record.fresh)

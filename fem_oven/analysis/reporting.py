"""The output folder of a study or an analysis: summary.json, report.html, tables and plots."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fem_oven.render import plots
from fem_oven.render.page import Columns, Page
from fem_oven.results.folder import FORMAT, SUMMARY, claimed, refuse_occupied
from fem_oven.results.progress import Progress, silent
from fem_oven.results.tables import write_csv, write_json
from fem_oven.storage import remove_if_empty


class Report(Page):
    """A page whose tables and plots are also files. What goes into `summary` is saved as JSON."""

    def __init__(self, title: str, folder: Path, progress: Progress) -> None:
        super().__init__(title)
        self.folder, self.progress = folder, progress
        self.summary: dict[str, Any] = {}

    def warning(self, text: str) -> None:
        super().warning(text)
        self.summary.setdefault("warnings", []).append(text)

    def csv(self, name: str, columns: Columns) -> None:
        write_csv(self.folder / name, columns)

    @contextmanager
    def plot(self, name: str, caption: str, *layout: Any, **options: Any) -> Iterator[Any]:
        """Yield Matplotlib axes (see `plots.figure`), then save them and add them to the page."""
        figure, axes = plots.figure(*layout, **options)
        yield axes
        plots.save(figure, self.folder / name)
        self.picture(self.folder / name, caption)


@contextmanager
def reporting(
    title: str, folder: str | Path, overwrite: bool = False, progress: Progress = silent
) -> Iterator[Report]:
    """Claim the folder now, and write the page and the summary when the block ends."""
    folder = Path(folder)
    existed = folder.exists()
    try:
        with claimed(folder):
            refuse_occupied(folder, overwrite, (SUMMARY, "report.html"))
            report = Report(title, folder, progress)
            yield report
            write_json(folder / SUMMARY, {"format": FORMAT, "status": "complete", **report.summary})
            report.write(folder / "report.html")
    finally:
        if not existed:
            remove_if_empty(folder)

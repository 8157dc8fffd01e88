"""One self-contained HTML page of text, tables and pictures. Every string is escaped."""

import base64
import math
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from fem_oven.errors import InputError
from fem_oven.ownership import writing
from fem_oven.render import viewer
from fem_oven.render.request import Values, request
from fem_oven.render.scene import Layout, Scene
from fem_oven.results.result import Result

Columns = Mapping[str, Sequence[Any] | np.ndarray]

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem;
  margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2rem; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; margin: 1rem 0; display: block; overflow-x: auto }
th, td { padding: .2rem .8rem; border-bottom: 1px solid #e4e4e4; text-align: left }
td.number { text-align: right; font-variant-numeric: tabular-nums }
figure { margin: 1rem 0 } img { max-width: 100% } figcaption { color: #555; font-size: .9rem }
pre { background: #f6f6f6; padding: 1rem; overflow-x: auto }
.warning { background: #fff3d6; border-left: 4px solid #d98e00; padding: .5rem 1rem }
"""


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return f"<td>{'yes' if value else 'no'}"
    if isinstance(value, int | float | np.number):
        shown = f"{value:.5g}" if isinstance(value, float | np.floating) else f"{value}"
        return f'<td class="number">{shown if math.isfinite(value) else "–"}'
    return f"<td>{'–' if value is None else escape(str(value))}"


class Page:
    def __init__(self, title: str) -> None:
        self.title, self.parts = title, list[str]()

    def heading(self, text: str) -> None:
        """Start a section under this `text`."""
        self.parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        """Add a paragraph of `text`."""
        self.parts.append(f"<p>{escape(text)}</p>")

    def warning(self, text: str) -> None:
        """Add `text` that stands out."""
        self.parts.append(f'<p class="warning">{escape(text)}</p>')

    def listing(self, text: str) -> None:
        """Add `text` with its lines and spaces kept."""
        self.parts.append(f"<pre>{escape(text)}</pre>")

    def table(self, columns: Columns) -> None:
        """Add a table of `columns` by their headings."""
        head = "".join(f"<th>{escape(name)}" for name in columns)
        rows = ("".join(map(_cell, row)) for row in zip(*columns.values(), strict=True))
        self.parts.append("\n<tr>".join(["<table>", head, *rows]) + "</table>")

    def picture(self, path: Path, caption: str) -> None:
        """Embed the PNG at `path` over a `caption`. One that was not drawn is passed over."""
        if path.is_file():
            data, words = base64.b64encode(path.read_bytes()).decode(), escape(caption)
            self.parts.append(
                f'<figure><img src="data:image/png;base64,{data}" alt="{words}">'
                f"<figcaption>{words}</figcaption></figure>"
            )

    def view(
        self,
        result: Result,
        caption: str = "",
        *,
        values: Values | None = None,
        label: str | None = None,
        **keys: Any,
    ) -> None:
        """Embed a 3-D view of a `result` over a `caption`, to turn and step. It needs no VTK.

        `values`, `label` and `keys` are as in `render_picture`; `time` is where the slider starts.
        """
        picture, own = request(result, values, label, keys)
        for key in sorted({"isotherms", "probes", "edges", "title"} & set(keys)):
            raise InputError("only still pictures have it; remove it", key)
        scene = viewer.light_scene(Layout(result.case, result.mesh, picture), own)
        self.scene(result, scene, caption)

    def scene(self, result: Result, scene: Scene, caption: str = "") -> None:
        """Embed a `scene` of a `result` that is ready, over a `caption`."""
        self.parts.append(viewer.figure(result, scene, scene.moment(result), caption))

    def write(self, path: Path) -> None:
        """Write the page, with all that it embeds, to `path`."""
        title = escape(self.title)
        head = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>"
        )
        has_view = any(part.startswith('<figure class="view"') for part in self.parts)
        tail = f"{viewer.assets() if has_view else ''}</html>\n"
        with writing(path) as scratch:
            scratch.write_text("\n".join([head, *self.parts, tail]), encoding="utf-8")

"""A self-contained HTML page, built up piece by piece."""

import base64
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

_STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
       color: #1c1c1c; background: #fff; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ddd; }
img { max-width: 100%; margin: 0.5rem 0; }
div { overflow-x: auto; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: 0.25rem 0.8rem; border-bottom: 1px solid #e4e4e4; text-align: left; }
th { background: #f3f5f8; }
"""


class Report:
    """Text goes in as plain text. Figures are saved in `folder` and embedded too."""

    def __init__(self, folder: Path, title: str) -> None:
        self.folder = folder
        self._parts = [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style>",
        ]
        self.text(title, "h1")

    def text(self, text: str, tag: str = "p") -> None:
        """Add a paragraph or a heading."""
        self._parts.append(_element(tag, text))

    def table(self, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Add a table; floats get four digits."""
        lines = [("th", header), *(("td", row) for row in rows)]
        body = "".join(f"<tr>{''.join(_element(tag, cell) for cell in cells)}</tr>" for tag, cells in lines)
        self._parts.append(f"<div><table>{body}</table></div>")

    def figure(self, figure: Any, name: str) -> None:
        """Save a figure under `name`, and add it."""
        figure.savefig(self.folder / name, dpi=100)
        data = base64.b64encode((self.folder / name).read_bytes()).decode()
        self._parts.append(f'<img alt="{escape(figure.get_suptitle())}" src="data:image/png;base64,{data}">')

    def save(self, name: str) -> Path:
        """Write the page."""
        (self.folder / name).write_text("\n".join([*self._parts, "</html>\n"]), encoding="utf-8")
        return self.folder / name


def _element(tag: str, content: Any) -> str:
    return f"<{tag}>{escape(f'{content:.4g}' if isinstance(content, float) else str(content))}</{tag}>"

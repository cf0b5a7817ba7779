"""Pieces of an HTML page. Every piece of text passes through `text`, so none can be markup."""

import base64
import html
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources

from mcsim.errors import printable
from mcsim.reporting.tables import Table

TONES = {
    **dict.fromkeys(("agrees", "ok"), "good"),
    **dict.fromkeys(("differs", "fails", "failed", "bad input"), "bad"),
    **dict.fromkeys(("inconclusive", "erratum", "on a bound", "not converged"), "unsure"),
    **dict.fromkeys(("unchecked", "unreproducible", "inadmissible"), "neutral"),
}
_JUDGED = ("verdict", "status")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def text(content: str) -> str:
    return html.escape("\n".join(map(printable, content.split("\n"))))


def element(tag: str, content: str, kind: str = "") -> str:
    """An element that holds only text."""
    return f"<{tag}{f' class={kind!r}' if kind else ''}>{text(content)}</{tag}>"


def banner(sentence: str, tone: str) -> str:
    return element("p", sentence, f"banner {tone}")


def table(
    content: Table, links: Mapping[str, str] | None = None, heading: str = "h3"
) -> Iterator[str]:
    """A table under its heading. A first cell that is among `links` leads to that address."""
    columns = content.columns
    if content.heading:
        yield element(heading, content.heading)
    if content.rows:
        kinds = [
            "words" if content.holds_words(c) else "key" if len(c) > 14 else "" for c in columns
        ]
        heads = (
            element("th", c.replace("+/- ", "\u00b1"), k)
            for c, k in zip(columns, kinds, strict=True)
        )
        yield f"<table><thead><tr>{''.join(heads)}</tr></thead><tbody>"
        for row in content.rows:
            link = (links or {}).get(row.get(columns[0], ""))
            cells = (
                _cell(content, c, row.get(c, ""), link if c == columns[0] else None)
                for c in columns
            )
            yield f"<tr>{''.join(cells)}</tr>"
        yield "</tbody></table>"
    yield from (element("p", remark, "soft") for remark in content.remarks)


def _cell(content: Table, column: str, value: str, link: str | None) -> str:
    inner = text(value)
    if column in _JUDGED and value in TONES:
        inner = element("span", value, f"badge {TONES[value]}")
    elif link:
        inner = f'<a href="{text(link)}">{inner}</a>'
    is_words = content.holds_words(column) or len(value) > 24
    kind = "" if not is_words else "words" if column in _JUDGED else "words wide"
    return f'<td class="{kind}" data-label="{text(column)}">{inner}</td>'


def picture(title: str, caption: str, svg: bytes) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    image = f'<img src="{source}" alt="{text(title)}">'
    return f"<figure>{element('h3', title)}{image}{element('figcaption', caption)}</figure>"


def document(title: str, subtitle: str, body: Iterable[str], version: str) -> str:
    """One file that needs no network, and whose policy forbids scripts and requests."""
    style = resources.files(__package__).joinpath("report.css").read_text()
    lines = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f'<link rel="icon" href="data:,">\n{element("title", title)}',
        f"<style>\n{style}</style>\n</head>\n<body>",
        element("h1", title),
        element("p", subtitle, "soft"),
        *body,
        element("footer", f"mcsim {version}"),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)

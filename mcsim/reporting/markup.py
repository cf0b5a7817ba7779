"""Pieces of an HTML page. Every piece of text passes through `text`, so none can be markup."""

import base64
import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import resources

from mcsim.errors import printable
from mcsim.reporting.marked import Marked
from mcsim.reporting.overview import Headline
from mcsim.reporting.suites import ONE_ROUTE
from mcsim.reporting.table import Table

TONES = {
    **dict.fromkeys(("agrees", "ok"), "good"),
    **dict.fromkeys(("differs", "fails", "failed", "bad input"), "bad"),
    **dict.fromkeys(
        ("inconclusive", "erratum", "partly checked", "on a bound", "not converged"), "unsure"
    ),
    **dict.fromkeys(("unchecked", "unreproducible", "inadmissible"), "neutral"),
    **dict.fromkeys(("out of date", "pending"), "unsure"),
    **dict.fromkeys(ONE_ROUTE, "unsure"),
}
_MARKS = {
    "agrees": ("\u2713", "agrees with a formula"),
    "unchecked": ("\u25cb", "not checked"),
    "inconclusive": ("?", "inconclusive"),
    "differs": ("\u2717", "differs from its formula"),
}
_MOST_NARROW_COLUMNS, _MOST_ROOMY_COLUMNS = 3, 9
_LONGEST_WHOLE_WORD = 16
_LONGEST_MARKED = 11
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
        yield f"<table class={_breadth(columns)!r}><thead><tr>{''.join(heads)}</tr></thead><tbody>"
        for row in content.rows:
            link = (links or {}).get(row.get(columns[0], ""))
            cells = (
                _cell(content, c, row.get(c, ""), link if c == columns[0] else None)
                for c in columns
            )
            yield f"<tr>{''.join(cells)}</tr>"
        yield "</tbody></table>"
    yield from (element("p", remark, "soft") for remark in content.remarks)


def _breadth(columns: Sequence[str]) -> str:
    """A narrow table stays one on a phone, and a dense one may break its words to fit a page."""
    if len(columns) <= _MOST_NARROW_COLUMNS and "command" not in columns:
        return "narrow"
    return "broad dense" if len(columns) > _MOST_ROOMY_COLUMNS else "broad"


def _cell(content: Table, column: str, value: str, link: str | None) -> str:
    inner = text(value)
    if isinstance(value, Marked):
        is_long = len(value + value.error) > _LONGEST_MARKED or value.is_by_formula
        if is_long:  # its error goes below it
            inner += _mark(value.verdict) + _error(value)
        else:
            inner += _error(value) + _mark(value.verdict)
        return f'<td class="marked{" long" * is_long}" data-label="{text(column)}">{inner}</td>'
    if column in _JUDGED and value in TONES:
        inner = element("span", value, f"badge {TONES[value]}")
    elif link:
        inner = f'<a href="{text(link)}">{inner}</a>'
    is_words = content.holds_words(column) or len(value) > 24
    kind = "" if not is_words else "words" if column in _JUDGED else "words wide"
    if is_words and all(len(word) <= _LONGEST_WHOLE_WORD for word in value.split()):
        kind += " whole"
    return f'<td class="{kind}" data-label="{text(column)}">{inner}</td>'


def _error(value: Marked) -> str:
    if value.is_by_formula:
        return " " + element("small", "by formula")
    return " " + element("small", f"\u00b1{value.error}") if value.error else ""


def _mark(verdict: str) -> str:
    sign, words = _MARKS[verdict]
    return f'<span class="mark {TONES[verdict]}" title="{words}">{sign}</span>'


def key_to_marks(verdicts: Iterable[str]) -> str:
    """What the signs beside the figures mean."""
    used = set(verdicts)
    signs = "".join(f"{_mark(v)} {words}. " for v, (_, words) in _MARKS.items() if v in used)
    return f'<p class="soft">{signs}The \u00b1 is the simulation\'s 95% error.</p>'


def cards(headlines: Iterable[Headline]) -> str:
    """Figures in large type, each with its unit, its error and its verdict in words."""
    pieces = []
    for label, value, unit in headlines:
        verdict = "not checked" if value.verdict == "unchecked" else value.verdict
        badge = element("span", verdict, f"badge {TONES[value.verdict]}") if verdict else ""
        size = "long" if len(value) > 9 else ""
        number = f"{element('b', value, size)} {element('span', unit)}"
        pieces.append(
            f"<div>{element('dt', label)}<dd>{number}<br>{badge}{_error(value)}</dd></div>"
        )
    return f'<dl class="cards">{"".join(pieces)}</dl>'


def section(heading: str, body: Iterable[str]) -> list[str]:
    """A part that is printed on one page, if it fits."""
    return ["<section>", element("h2", heading), *body, "</section>"]


def folded(summary: str, body: Iterable[str]) -> list[str]:
    """Detail that opens on a click, and is printed only if it is open."""
    return ["<details>", element("summary", summary), *body, "</details>"]


def _within_page(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def download(name: str, content: str, words: str) -> str:
    """A link to a file that the page holds within it."""
    address = _within_page("application/octet-stream", content.encode(errors="replace"))
    return f'<p>{text(words)} <a download="{text(name)}" href="{address}">{text(name)}</a>.</p>'


def picture(title: str, caption: str, svg: bytes, *, with_title: bool = True) -> str:
    source, heading = _within_page("image/svg+xml", svg), element("h3", title) * with_title
    image = f'<img src="{source}" alt="{text(title)}">'
    return f"<figure>{heading}{image}{element('figcaption', caption)}</figure>"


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

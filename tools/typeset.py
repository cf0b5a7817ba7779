"""A MkDocs hook that turns the TeX between dollar signs into MathML.

Browsers draw MathML themselves, so the built manual needs no script and no network.
"""

import html
import re

from latex2mathml.converter import convert
from markdown import Extension
from markdown.inlinepatterns import InlineProcessor
from mkdocs.exceptions import PluginError

DISPLAYED = r"\$\$(.+?)\$\$"
INLINE = r"(?<![\w$])\$(?=\S)([^$]+?)(?<=\S)\$(?!\d)"
# Below code spans, whose dollar signs are text, and above the escapes that would eat backslashes.
PRIORITY = 185


def mathml(tex, display):
    markup = convert(" ".join(tex.split()), display=display)
    # The converter prints a command that it does not know as it stands.
    if unknown := re.search(r"\\[A-Za-z]+", html.unescape(markup)):
        raise PluginError(f"unknown TeX command {unknown[0]} in: {tex}")
    return markup


class Formula(InlineProcessor):
    def handleMatch(self, match, data):
        display = "block" if self.pattern == DISPLAYED else "inline"
        return self.md.htmlStash.store(mathml(match[1], display)), *match.span()


class Mathematics(Extension):
    def extendMarkdown(self, md):
        md.inlinePatterns.register(Formula(DISPLAYED, md), "displayed_formula", PRIORITY + 1)
        md.inlinePatterns.register(Formula(INLINE, md), "inline_formula", PRIORITY)


def on_config(config):
    config.markdown_extensions.append(Mathematics())

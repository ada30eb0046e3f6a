"""A MkDocs hook that turns LaTeX into MathML, so that the site needs no network."""

import html
import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.mathml")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content, page, **_):
    def replace(formula):
        latex = html.unescape(formula[2])
        # The converter knows these two only by other names.
        latex = re.sub(r"\\arg\b", r"\\operatorname{arg}", latex.replace("{aligned}", "{align*}"))
        mathml = convert(latex, display="block" if formula[1] == "div" else "inline")
        for command in re.findall(r"\\[A-Za-z]+", mathml):
            log.warning("%s: the LaTeX command %s is unknown", page.file.src_uri, command)
        return mathml

    content = re.sub(r"(?:\.\. )?(\[\d+\])(?:_|(?= ))", r"\1", content)  # Citations in the docstrings.
    return FORMULA.sub(replace, content)

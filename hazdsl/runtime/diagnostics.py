"""Mistakes in a model or its data, and the one renderer that prints them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field

EXCERPT_WIDTH = 110
MOST_DIAGNOSTICS = 20


@dataclass(frozen=True)
class Span:
    """A place in a file. Lines and columns count from 1; 0 means unknown."""

    file: str = ""
    line: int = 0
    column: int = 0
    width: int = 1
    excerpt: str = field(default="", repr=False)

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line, self.line and self.column) if part)


@dataclass(frozen=True)
class Diagnostic:
    message: str
    span: Span = Span()
    hint: str = ""
    severity: str = "error"

    def __str__(self) -> str:
        place = f"{self.span}: " if self.span.file else ""
        lines = [f"{place}{self.severity}: {self.message}", *_excerpt_lines(self.span)]
        if self.hint:
            lines.append(f"  {self.hint}")
        return "\n".join(map(printable, lines))


class HazError(Exception):
    """Bad input. `str()` gives every diagnostic, ready to print."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = tuple(dict.fromkeys(diagnostics))

    def __str__(self) -> str:
        shown = [str(diagnostic) for diagnostic in self.diagnostics[:MOST_DIAGNOSTICS]]
        if len(self.diagnostics) > MOST_DIAGNOSTICS:
            shown.append(f"... and {len(self.diagnostics) - MOST_DIAGNOSTICS} more")
        return "\n".join(shown)


def mistake(message: str, span: Span | None = None, hint: str = "") -> HazError:
    return HazError(Diagnostic(message, span or Span(), hint))


def did_you_mean(word: str, known: Iterable[str]) -> str:
    by_lowercase = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lowercase, n=1, cutoff=0.7)
    return f"did you mean `{by_lowercase[close[0]]}`?" if close else ""


def printable(text: str) -> str:
    """Users' text on one line, without the control characters that a terminal or Python would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def _excerpt_lines(span: Span) -> list[str]:
    if not span.excerpt:
        return []
    start = max(0, span.column - EXCERPT_WIDTH + 30) if len(span.excerpt) > EXCERPT_WIDTH else 0
    text = span.excerpt[start : start + EXCERPT_WIDTH].rstrip()
    gutter = f"  {span.line} | "
    lines = [gutter + text]
    if span.column:
        indent = span.column - 1 - start
        carets = "^" * max(1, min(span.width, len(text) - indent))
        lines.append(" " * (len(gutter) - 2) + "| " + " " * indent + carets)
    return lines

"""Saying in the user's words why the parser stopped."""

from __future__ import annotations

import re
from typing import NamedTuple

from lark import UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from hazdsl.runtime.diagnostics import Diagnostic, Span, did_you_mean
from hazdsl.syntax.habits import missing_form
from hazdsl.syntax.source import Source

_TEXT_OR_COMMENT = re.compile(r"""#.*|"[^"\n]*"|'[^'\n]*'|[“„][^"“”\n]*["“”]|‘[^’\n]*’""")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_WORDS = {
    "NAME": "a name",
    "STRING": "text in quotes",
    "_END": "the end of the line",
    "EQUAL": "`=`",
    "COLON": "`:`",
    "COMMA": "`,`",
    "TILDE": "`~`",
    "_IMPLIES": "`=>`",
    "LPAR": "`(`",
    "RPAR": "`)`",
    "LSQB": "`[`",
    "RSQB": "`]`",
    "LBRACE": "`{`",
    "RBRACE": "`}`",
    "KIND": "`binary`, `integer`",
    "COMPARISON": "a comparison",
}
_SHORT_SENSES = {
    "min": "write `minimize`",
    "max": "write `maximize`",
}
_OPERATORS = {"PLUS", "MINUS", "TIMES", "POWER", "DOT", "AND", "OR", "NOT_IN", "__ANON_0"}
_DECLARATIONS = (
    "extends data set param require table matrix network split random function let output drop leader follower"
)
_BLOCK_STATEMENTS = "var route coverage minimize maximize then answers fix assume"
_FIRST_WORDS = f"{_DECLARATIONS} {_BLOCK_STATEMENTS} default pessimistic optimistic key factor".split()


class _Bracket(NamedTuple):
    opener: str
    line: int
    column: int


def describe_syntax_error(error: UnexpectedInput, source: Source) -> tuple[Diagnostic, bool]:
    """The diagnostic, and whether its line is a whole statement, so that parsing could go on without it."""
    at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    line = len(source.lines) + 1 if at_end or error.line < 1 else error.line
    found = str(error.token) if isinstance(error, UnexpectedToken) else getattr(error, "char", "")
    span = source.span(line, error.column, len(found))
    before = _unclosed(source.lines[: line - 1])
    inside_brackets = bool(before) and before[-1].opener != "{"
    if before and (at_end or (inside_brackets and len(_unclosed(source.lines)) >= len(before))):
        bracket, line, column = before[-1]
        hint = f"add the matching `{_CLOSERS[bracket]}`"
        return Diagnostic(f"this `{bracket}` is never closed", source.span(line, column), hint), False

    if isinstance(error, UnexpectedCharacters):
        unclosed_text = found in "\"'“„‘"
        message = "this text has no closing quote" if unclosed_text else f"unexpected character `{found}`"
        hint = "write a percentage as a fraction, such as 0.95, and start a comment with `#`" if found == "%" else ""
    else:
        expected = set(getattr(error, "accepts", None) or getattr(error, "expected", ()))
        message = f"unexpected {'end of the line' if found in ('', chr(10)) else f'`{found}`'}"
        hint = _mend(found, expected, re.split(r"[;{]", span.excerpt[: span.column - 1])[-1] + found)
    if habit := missing_form(_statement_at(span), found):
        message, hint = habit.message, habit.instead
    code = _TEXT_OR_COMMENT.sub("", span.excerpt)
    balanced = all(code.count(opener) == code.count(closer) for opener, closer in _CLOSERS.items())
    return Diagnostic(message, span, hint), balanced and not inside_brackets


def _statement_at(span: Span) -> str:
    """The part of its line that lies between two `;` or after a block's `{`, without text or comment."""
    code = _TEXT_OR_COMMENT.sub(lambda match: " " * len(match[0]), span.excerpt)
    before, after = code[: span.column - 1], code[span.column - 1 :]
    return re.split(r";|\b(?:leader|follower)\s[^{]*\{", before)[-1] + after.partition(";")[0]


def _mend(found: str, expected: set[str], line: str) -> str:
    first = next(iter(re.findall(r"\w+", line)), "")
    if "_PARAM" in expected:
        if first in _BLOCK_STATEMENTS.split():
            return f"`{first}` belongs inside a leader or follower block"
        return did_you_mean(first, _FIRST_WORDS) or f"a line starts with one of: {', '.join(_DECLARATIONS.split())}"
    if found == "=>":
        return "`=>` stands between a condition and a constraint; `at least` is `>=`"
    if found == "=" and "COMPARISON" in expected:
        return "write `==` for equality; the others are `<=` and `>=`"
    if found == "for":
        return "put the binders first, as in `name[i in S]: x[i] <= 1`, or inside `sum(... for i in S)`"
    if re.match(r"\s*\w+\s+\w", line) and "COLON" in expected:
        if first in _SHORT_SENSES:
            return _SHORT_SENSES[first]
        if first in _DECLARATIONS.split():
            return f"`{first}` belongs outside the blocks; is a `}}` missing above?"
        if first not in _FIRST_WORDS and (suggestion := did_you_mean(first, _FIRST_WORDS)):
            return suggestion
    if "NUMBER" in expected:
        return "expected a value" + ("; to continue on the next line, put it all in ( )" if found == "\n" else "")
    if "TIMES" in expected and re.fullmatch(r"[\w.(]+", found):
        return "is an operator such as `*` missing before it?"
    words = sorted(_WORDS.get(name, f"`{name.strip('_').lower()}`") for name in expected - _OPERATORS)
    if len(words) > 1:
        return f"expected {', '.join(words[:-1])} or {words[-1]}"
    return f"expected {words[0]}" if words else ""


def _unclosed(lines: list[str]) -> list[_Bracket]:
    """The brackets that are open after these lines."""
    brackets: list[_Bracket] = []
    for number, line in enumerate(lines, 1):
        code = _TEXT_OR_COMMENT.sub(lambda match: " " * len(match[0]), line)
        for match in re.finditer(r"[][(){}]", code):
            if match[0] in _CLOSERS:
                brackets.append(_Bracket(match[0], number, match.start() + 1))
            elif brackets and _CLOSERS[brackets[-1].opener] == match[0]:
                brackets.pop()
    return brackets

"""Files and Python objects as grids of cells that know where they came from."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from hazdsl.runtime.data.cells import DataCell, key_text, tidy_text, to_cell
from hazdsl.runtime.data.sources import MOST_FILE_BYTES, WORKBOOK_SUFFIXES, Sources
from hazdsl.runtime.diagnostics import HazError, Span, did_you_mean, mistake

MOST_GRID_CELLS = 20_000_000
MOST_GRID_ROWS = 2_000_000
MOST_TITLE_ROWS = 200
WINDOWS_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]

# How well some row among these serves as the header. Greater is better, and the first item is true if it is complete.
HeaderScore = Callable[[list[list[DataCell]]], tuple[int, ...]]


@dataclass
class CellGrid:
    """Rows of cells, the header among them. The last four fields are for formats that describe a graph."""

    file: str
    rows: list[list[DataCell]] = field(default_factory=list)
    line_numbers: list[int] = field(default_factory=list)  # of each row; 0 where unknown
    lines: Sequence[str] = ()
    delimiter: str = ""
    unit: str = ""  # what a row is called where the first is surely the header and no other is a note
    row_numbers: list[int] = field(default_factory=list)  # where the units are not simply counted
    directed: list[bool] | None = None  # for each row: an arc, or an edge that is a road by itself
    nodes: dict[str, tuple[float, float] | None] = field(default_factory=dict)
    zones: frozenset[str] = frozenset()
    line_ends: list[tuple[tuple[float, float], tuple[float, float]] | None] = field(default_factory=list)

    def cell(self, row: int, column: int) -> DataCell:
        return self.rows[row][column] if column < len(self.rows[row]) else ""

    def span(self, row: int, column: int | None = None) -> Span:
        line = self.line_numbers[row] if self.line_numbers else 0
        if not line:
            number = self.row_numbers[row] if self.row_numbers else row
            return Span(f"{self.file}, {self.unit} {number}" if row else self.file)
        if self.lines:
            text, delimiter = self.lines[line - 1].rstrip("\r\n"), self.delimiter
        else:
            text, delimiter = " | ".join(key_text(cell).replace("|", "/") for cell in self.rows[row]), "|"
        if column is None or not delimiter:
            return Span(self.file, line, excerpt=text)
        mark = re.escape(delimiter)
        pattern = r"()([^\s;]+)" if delimiter == " " else rf'(?:^|(?<={mark}))( *)((?:"[^"]*")*[^{mark}]*)'
        found = next(islice(re.finditer(pattern, text), column, None), None)
        start, width = (found.start(2), len(found[2].rstrip())) if found else (len(text), 1)
        return Span(self.file, line, start + 1, width, text)


@contextmanager
def reading_as(kind: str, file: str) -> Iterator[None]:
    """Parsers of other people's formats raise nearly anything on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (HazError, ImportError):
        raise
    except Exception as error:
        line = getattr(error, "lineno", 0) or 0
        raise mistake(f"cannot read this as {kind}: {str(error)[:200]}", Span(file, line)) from None


def check_grid_size(file: str, rows: int, cells: int) -> None:
    if rows > MOST_GRID_ROWS or cells > MOST_GRID_CELLS:
        raise mistake(f"the limit is {MOST_GRID_ROWS:,} rows and {MOST_GRID_CELLS:,} cells", Span(file))


def decode_data(sources: Sources, file: str, content: bytes) -> str:
    head = content[:400]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig" or 0 in content:
            text = "\0"
        else:
            attempt = content.decode(errors="replace")
            if len(re.findall("[^\0-\x7f]", attempt)) > 2 * attempt.count("\ufffd") or attempt[0] == "\ufeff":
                line = len((error.object[: error.start] + b".").splitlines())
                span = Span(file, line, excerpt=text_lines(file, attempt)[line - 1].rstrip())
                raise mistake("this line is not UTF-8, unlike the rest", span, "retype it, and save as UTF-8") from None
            encoding = guess_code_page(content)
            text = content.decode(encoding, errors="replace")
            sample = next(iter(re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)), "")
            hint = f"if `{sample}` looks wrong, save the file as UTF-8"
            sources.warn(f"the file is not UTF-8, so it is read as {encoding}", Span(file), hint)
    text = text.rstrip("\0\x1a")
    if "\0" in text or (content.strip(b"\0") and not text and len(content) > 4):
        raise mistake("this is not a text file, or it is damaged", Span(file), "save it as CSV (UTF-8) or .xlsx")
    return text


def guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits would drown the few words that tell code pages apart.
    words = dict.fromkeys(word for word in re.split(rb"[,;\t\r\n]", content) if not word.isascii())
    guesses = list(from_bytes(b" ".join(words), cp_isolation=WINDOWS_CODE_PAGES))
    accents_only = not re.search(rb"[\x80-\xff]{3}", content)
    if not guesses or (
        accents_only and not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\x9f\xbf][a-z]", content)
    ):
        return "cp1252"
    return guesses[0].encoding


def text_lines(file: str, text: str) -> list[str]:
    check_grid_size(file, max(text.count("\n"), text.count("\r")), 0)
    return list(io.StringIO(text, newline=""))


def read_grid(sources: Sources, path: Path, score: HeaderScore, sheet: str | None = None, name: str = "") -> CellGrid:
    """A CSV, TSV or xlsx file. `score` picks the delimiter or sheet; a sheet called `name` wins a tie."""
    content, file = sources.read_bytes(path), str(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise mistake("this is an old or password-protected workbook", Span(file), "save it as plain .xlsx or CSV")
    if content.startswith(b"PK\x03\x04") or path.suffix.lower() in WORKBOOK_SUFFIXES:
        with reading_as("an .xlsx workbook", file):
            return workbook_grid(file, content, score, sheet, name)
    lines = text_lines(file, decode_data(sources, file, content))
    csv.field_size_limit(max(csv.field_size_limit(), len(content)))
    declared = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE) if lines else None
    if declared and declared[1] not in '"\r':
        return delimited_grid(file, ["\n", *lines[1:]], declared[1])

    def merit(delimiter: str) -> tuple[int, ...]:
        rows = csv.reader(lines[:MOST_TITLE_ROWS], delimiter=delimiter, skipinitialspace=True)
        return score([[tidy_text(cell) for cell in row] for row in rows])

    # The semicolon comes first so that a lone column keeps its decimal commas.
    best = max(";,\t|", key=merit)
    if not merit(best)[0] and merit(" ")[0]:
        best = " "
    return delimited_grid(file, lines, best)


def delimited_grid(file: str, lines: list[str], delimiter: str) -> CellGrid:
    check_grid_size(file, 0, sum(line.count(delimiter) for line in lines))
    grid = CellGrid(file, lines=lines, delimiter=delimiter)
    reader = csv.reader([*lines, "\n"], delimiter=delimiter, skipinitialspace=True)
    start = 0
    for row in reader:
        if start == len(lines):
            break
        grid.rows.append([tidy_text(cell) for cell in row])
        grid.line_numbers.append(start + 1)
        if reader.line_num > start + 1:  # a stray quote would swallow the rows after it
            try:
                own_lines = [re.sub(r'" +(?=[,;\t|\r\n])', '"', line) for line in lines[start : reader.line_num]]
                list(csv.reader(own_lines, delimiter=delimiter, skipinitialspace=True, strict=True))
            except csv.Error:
                raise mistake("a quote opens on this line and is not closed", grid.span(len(grid.rows) - 1)) from None
        start = reader.line_num
    return grid


def refuse_xml_entities(file: str, content: bytes) -> None:
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise mistake("the file defines XML entities, which are not read", Span(file))


def workbook_grid(file: str, content: bytes, score: HeaderScore, sheet: str | None, name: str) -> CellGrid:
    import zipfile

    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_FILE_BYTES:
            raise mistake(f"the workbook unpacks to more than the limit of {MOST_FILE_BYTES >> 20} MB", Span(file))
        has_formulas = False
        for part in archive.infolist():
            with archive.open(part) as stream:
                unpacked = stream.read(part.file_size)
            refuse_xml_entities(file, unpacked)
            has_formulas = has_formulas or bool(re.search(rb"<(?:\w+:)?f[ >]", unpacked))
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def rows_of(page: Any) -> Iterator[Any]:
        page.reset_dimensions()  # some programs write wrong ones
        cells = 0
        for count, row in enumerate(page.iter_rows()):
            cells += len(row)
            check_grid_size(file, count, cells)
            yield row

    def merit(title: str) -> tuple[int, ...]:
        return score([[to_cell(c.value) for c in row] for row in islice(rows_of(book[title]), MOST_TITLE_ROWS)])

    titles = [page.title for page in book.worksheets]
    if sheet is not None:
        fitting = [title for title in titles if tidy_text(title).casefold() == tidy_text(sheet).casefold()]
        if not fitting:
            hint = f"its sheets are: {', '.join(titles)}; {did_you_mean(sheet, titles)}".removesuffix("; ")
            raise mistake(f"the workbook has no sheet `{sheet}`", Span(file), hint)
    else:
        titles = [title for title in titles if book[title].sheet_state == "visible"] or titles
        fitting = [title for title in titles if merit(title)[0]] or [max(titles, key=merit)]
        fitting = [title for title in fitting if title.casefold() == name.casefold()] or fitting
        if len(fitting) > 1:
            hint = f'name one: from "{Path(file).name}" sheet "{fitting[0]}"'
            raise mistake(f"several sheets have the columns: {', '.join(fitting)}", Span(file), hint)
    title = fitting[0]
    rows = list(rows_of(book[title]))
    grid = CellGrid(f"{file}[{title}]" if len(book.worksheets) > 1 else file)
    grid.rows = [[to_cell(cell.value) for cell in row] for row in rows]
    grid.line_numbers = list(range(1, len(rows) + 1))
    if has_formulas:  # one that was never calculated must not pass for an empty cell
        formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)[title]
        for cells, saved, written in zip(grid.rows, rows, rows_of(formulas), strict=True):
            for column, cell in enumerate(written):
                if cell.data_type == "f" and saved[column].value is None and saved[column].data_type == "n":
                    cells[column] = "=" + str(getattr(cell.value, "text", cell.value)).lstrip("=")
    return grid


def records_grid(file: str, unit: str, records: Iterable[Mapping[Any, Any]]) -> CellGrid:
    records = list(records)
    headers = list(dict.fromkeys(header for record in records for header in record))
    check_grid_size(file, len(records), len(records) * len(headers))
    rows = [[to_cell(record.get(header)) for header in headers] for record in records]
    return CellGrid(file, [[key_text(header) for header in headers], *rows], unit=unit)


def object_grid(name: str, data: Any) -> CellGrid:
    """A DataFrame, a dict of columns or a list of dicts."""
    file = f"<{name}>"
    with reading_as("a table", file):
        if hasattr(data, "itertuples"):
            if levels := [level for level in data.index.names if level is not None and level not in data.columns]:
                data = data.reset_index(levels)
            headers, rows = list(data.columns), data.itertuples(index=False, name=None)
        elif isinstance(data, Mapping):
            if any(isinstance(column, str | Mapping) or not hasattr(column, "__len__") for column in data.values()):
                raise ValueError("each value of a dict must be a list, the cells of one column")
            if len({len(column) for column in data.values()}) > 1:
                raise ValueError("the columns differ in length")
            headers, rows = list(data), zip(*data.values(), strict=True)
        else:
            records = list(data) if isinstance(data, Iterable) else [data]
            if not all(isinstance(record, Mapping) for record in records):
                raise ValueError("give a path, a list of dicts, a dict of columns or a DataFrame")
            return records_grid(file, "row", records)
        return CellGrid(file, [[to_cell(value) for value in row] for row in (headers, *rows)], unit="row")

"""Text to rows of cells: finds the separator, which the decimal mark can look like."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from statistics import median

from afwatch.recordings.tables.column_names import role_of
from afwatch.recordings.tables.numbers import holds_several, is_missing, is_number
from afwatch.recordings.tables.timestamps import DATE, TIME, is_stamp

Row = tuple[int, list[str]]  # A line number from 1, and the cells that begin on that line.

SAMPLE_LINES = 600
_SAMPLE_CHARS = 2000
# Of the sampled lines, the share that shows a separator, and the share that shows decimal commas.
_SEPARATED_SHARE, _DECIMAL_SHARE = 0.5, 0.8
# A heart rate times its interval is a minute, give or take the rate's averaging.
_ABOUT_A_MINUTE_MS = (55_000, 65_000)
_COMMENT = ("#", "//", "%", "```", "--")
_TOKEN = re.compile(rf'(?:{DATE}[ T])?{TIME}(?!\S)|"[^"]*"|\S+', re.I | re.A)
_SPACED_DECIMALS = re.compile(r"\d+(,\d+)?( +\d+(,\d+)?)+")
_PAIR = re.compile(r"(\d[\d. ]*)(?:,(\d+)(?:[eE][-+]\d\d)?)?(?: ?m?s)?")


def lines_of(text: str) -> Iterator[str]:
    """As `text.split("\\n")`, without holding every line at once."""
    at = 0
    while (stop := text.find("\n", at + 2**20)) >= 0:
        yield from text[at:stop].split("\n")
        at = stop + 1
    yield from text[at:].split("\n")


def is_comment(cell: str) -> bool:
    return cell.startswith(_COMMENT) and not is_missing(cell)


def find_separator(text: str) -> str | None:
    """The separator: " " for any run of spaces, None where each line is one cell."""
    filled = (line.strip() for line in lines_of(text))
    uncommented = (line for line in filled if line and not is_comment(line))
    head = [_shortened(line) for line in islice(uncommented, SAMPLE_LINES)]
    if head and (stated := re.fullmatch(r'"?sep=(.)"?', head[0], re.I)) and stated[1] in ",;|":
        return stated[1]
    lines = [line for line in head if re.search(r"\d", line)]
    # Titles and notes come first, so the later lines show the layout.
    lines = [re.sub(r'"[^"]*"', '""', line) for line in lines[len(lines) // 3 :]]
    if not lines:
        return ","
    shares = {mark: _steadiness(lines, mark) for mark in "\t;|,"}
    mark = max(shares, key=shares.__getitem__)
    if mark == "," and shares[mark] and _commas_are_decimal(lines, head):
        return " " if _has_spaced_cells(lines) else None
    if shares[mark] >= _SEPARATED_SHARE or (shares[mark] and _is_named_by(head, mark)):
        return mark
    if _has_spaced_cells(lines):
        return " "
    # Rows that end in an empty cell lose their tab when they are trimmed.
    return next((mark for mark in "\t;|," if _is_named_by(head, mark)), None)


def rows_of(text: str, separator: str | None, *, quotes: bool = True) -> Iterator[Row]:
    """Every row that is not blank. Raises csv.Error where a stray quote swallows the rest."""
    lines = lines_of(text)
    rows: Iterator[Row]
    if separator is None:
        cells = (line.partition(" #")[0] for line in lines) if " #" in text else lines
        return ((number, [cell]) for number, cell in enumerate(cells, 1) if cell.strip())
    if separator == " ":
        rows = enumerate(map(_tokens, lines), 1)
    elif quotes and '"' in text:
        rows = _quoted_rows(lines, separator)
    else:
        rows = enumerate((line.split(separator) for line in lines), 1)
    return (row for row in rows if "".join(row[1]).strip())


def _quoted_rows(lines: Iterator[str], separator: str) -> Iterator[Row]:
    ended = (f"{line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    number = 1
    for cells in reader:
        if reader.line_num > number and any(
            is_number(line.rpartition(separator)[2]) or is_number(line.partition(separator)[0])
            for cell in cells
            for line in cell.split("\n")[1:]
        ):
            raise csv.Error("a quote is left open")
        yield number, cells
        number = reader.line_num + 1


def _tokens(line: str) -> list[str]:
    if ":" not in line and '"' not in line:
        return line.partition(" #")[0].split()
    return [token[0].strip('"') for token in _TOKEN.finditer(line)]


def _shortened(line: str) -> str:
    if len(line) <= _SAMPLE_CHARS:
        return line
    return line[:_SAMPLE_CHARS].rstrip("0123456789.").rstrip(",; ")


def _steadiness(lines: list[str], mark: str) -> float:
    """Near 1 where every line has the mark, and the more so if equally often."""
    counts = Counter(line.count(mark) for line in lines if mark in line)
    if not counts:
        return 0
    return (0.9 * counts.total() + 0.1 * max(counts.values())) / len(lines)


def _is_named_by(head: list[str], mark: str) -> bool:
    """Whether the line above the numbers is a header whose names this mark separates."""
    above = []
    for line in head:
        if is_number(line) or all(is_number(cell) or not cell for cell in line.split(mark)):
            break
        above.append(line)
    for line in above[-2:]:
        names = [name.strip(' "#') for name in line.split(mark)]
        roles = [role_of(name) for name in names]
        is_brief = all(len(name.split()) <= 3 for name in names)
        if (
            len(names) > 1
            and is_brief
            and (all(roles) or ("interval" in roles and ", " not in line))
        ):
            return True
    return False


def _commas_are_decimal(lines: list[str], head: list[str]) -> bool:
    if sum(bool(_SPACED_DECIMALS.fullmatch(line)) for line in lines) >= _DECIMAL_SHARE * len(lines):
        return True
    pairs = [pair for line in lines if (pair := _PAIR.fullmatch(line))]
    if len(pairs) < _DECIMAL_SHARE * len(lines) or _is_named_by(head, ","):
        return False
    split = [(pair[1], pair[2]) for pair in pairs if pair[2]]
    if not split or any(re.search(r"\.(?!\d{3}$)|^0\.", left) for left, _ in split):
        return False
    lefts = [float(re.sub("[. ]", "", left)) for left, _ in split]
    rights = [float(right) for _, right in split]
    if any(len(right) > 1 and right[0] == "0" for _, right in split):
        return True
    if len(lefts) > 2 and all(a < b for a, b in pairwise(lefts)):
        return False  # Row numbers or times, then the intervals.
    if len(rights) > 2 and all(a < b for a, b in pairwise(rights)):
        return False
    if median(lefts) < 10:
        return True
    product = median(map(float.__mul__, lefts, rights))
    is_rate_and_interval = _ABOUT_A_MINUTE_MS[0] < product < _ABOUT_A_MINUTE_MS[1]
    is_rising = (
        sum(a <= b for a, b in pairwise(lefts)) >= 0.98 * len(lefts) and lefts[0] < lefts[-1]
    )
    return not (is_rate_and_interval or is_rising or holds_several([pair[0] for pair in pairs]))


def _has_spaced_cells(lines: list[str]) -> bool:
    firsts = [line.split()[0] for line in lines]
    counts_up = len(lines) > 2 and len(set(firsts)) == len(firsts) and all(map(str.isdigit, firsts))
    spaced = [line for line in lines if len(_tokens(line)) > 1]
    # "1 024", "812 ms" and "5 Jan 2025 10:30" are one cell each.
    whole = sum(
        (is_number(line) and not counts_up) or (is_stamp(line) and not is_number(_tokens(line)[-1]))
        for line in spaced
    )
    return len(spaced) - whole >= _SEPARATED_SHARE * len(lines)

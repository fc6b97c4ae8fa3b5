"""One date, in any language. dateparser reads it, once nothing is left for it to guess."""

import re
from datetime import datetime, timedelta
from functools import cache, lru_cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dateparser.date import DateDataParser

MAX_LENGTH = 120
# Day and month, in an order that only the whole column can show.
YEAR_LAST = re.compile(
    r"(?<![0-9.:/-])(?P<first>[0-9]{1,2})(?P<mark>[./-]) ?(?P<second>[0-9]{1,2})[./-] ?"
    r"(?P<year>[0-9]{4}|(?<! )[0-9]{2})\b(?!\.[0-9]),?"
)
_COMPACT = re.compile(r"^(20[0-9]{2})([01][0-9])([0-3][0-9])(?:([0-2][0-9])([0-5][0-9])|\b)")
_PAST_THE_HOUR = re.compile(r"(?<=[0-9]):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?")
_CLOCK_WITH_DOTS = re.compile(r"(?<= )([0-9]{1,2})\.([0-9]{2})\.([0-9]{2})(?![0-9])")
_LIKE_A_DATE = re.compile(r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])|:00:00|^[0-9]+-[^-]+-[0-9]{2}$")
_OFFSET = re.compile(
    r"(?<=:[0-9]{2})(?P<rest>[.,0-9]*(?: ?[AP]M)?) ?(?:GMT|UTC)?(?P<sign>[+-])"
    r"(?P<hours>[0-9]{1,2}):?(?P<minutes>[0-9]{2})?(?![0-9]).*"
)


def parse_date(cell: str, *, day_first: bool = False) -> datetime:
    """A whole date, with its time and zone if it has them, or ValueError."""
    if len(cell) > MAX_LENGTH:
        raise ValueError(cell)
    text = " ".join(cell.removeprefix("'").split())
    if found := _COMPACT.match(text):
        clock = f" {found[4]}:{found[5]}:{text[12:] or '00'}" if found[4] else text[8:]
        text = f"{found[1]}-{found[2]}-{found[3]}{clock}"
    elif found := (YEAR_LAST.search if ":" in text else YEAR_LAST.match)(text):
        day, month = found.group("first", "second")[:: 1 if day_first else -1]
        year = found["year"] if len(found["year"]) == 4 else f"20{found['year']}"
        date = datetime(int(year), int(month), int(day)).date()
        text = f"{date} {text[: found.start()]}{text[found.end() :].strip()}".strip()
    text = _OFFSET.sub(_plain_offset, _CLOCK_WITH_DOTS.sub(r"\1:\2:\3", text))
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        past = _PAST_THE_HOUR.search(text)
    if not past:
        return _spelled_out(text)
    # dateparser takes a millisecond for a date, so the rows of one hour share one call.
    hour = _spelled_out(f"{text[: past.start()]}:00:00{text[past.end() :]}")
    return hour + timedelta(minutes=int(past[1]), seconds=float((past[2] or "0").replace(",", ".")))


def _plain_offset(found: re.Match[str]) -> str:
    """Less the zone's name after it. dateparser would take the `+01` of SQL for January."""
    return f"{found['rest']}{found['sign']}{found['hours']:0>2}:{found['minutes'] or '00'}"


@lru_cache(maxsize=2**12)
def _spelled_out(text: str) -> datetime:
    # Any other word costs seconds, while dateparser loads every language to try it in.
    if not _LIKE_A_DATE.search(text):
        raise ValueError(text)
    year_first = bool(re.match("[0-9]{4}", text))
    moment = _parser(year_first).get_date_data(text).date_obj
    if moment is None:
        raise ValueError(text)
    return moment


@cache
def _parser(year_first: bool) -> "DateDataParser":
    from dateparser.date import DateDataParser

    return DateDataParser(
        settings={
            "PARSERS": ["absolute-time"],
            "STRICT_PARSING": True,
            "TIMEZONE": "UTC",
            "DATE_ORDER": "YMD" if year_first else "DMY",
        }
    )

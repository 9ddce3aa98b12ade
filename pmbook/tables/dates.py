"""Dates and times of day as people and survey tools write them."""

import calendar
import re
from datetime import datetime, timedelta
from typing import NamedTuple

# The one form that may be read with either the month or the day first: 01/02/2024.
EITHER_ORDER = r"(?P<m>\d\d?) (?P<mark>[-/]) (?P<d>\d\d?) (?P=mark) (?P<y>\d{4}|\d\d)"
FORMS = [
    EITHER_ORDER,
    # 2024-02-01, 2024/2/1
    r"(?P<y>\d{4}) (?P<mark>[-/.]) (?P<m>\d\d?) (?P=mark) (?P<d>\d\d?)",
    # 1.2.2024 and 01.02.24, but not 1.2.24, which may be a numbered heading
    r"(?P<d>\d\d?) \. (?P<m>\d\d?) \. (?P<y>\d{4})",
    r"(?P<d>\d\d) \. (?P<m>\d\d) \. (?P<y>\d\d)",
    # 1-Feb-24, 1 February 2024
    r"(?P<d>\d\d?) [- ] (?P<m>[a-z]{3,9}) [- ] (?P<y>\d{4}|\d\d)",
    # 01feb2024, as Stata exports it
    r"(?P<d>\d\d) (?P<m>[a-z]{3}) (?P<y>\d{4})",
    # Feb 1, 2024
    r"(?P<m>[a-z]{3,9}) [ ] (?P<d>\d\d?) ,? [ ] (?P<y>\d{4})",
]
TIME = r"""
    (?P<hour>\d\d?) : (?P<minute>[0-5]\d)
    ( : (?P<second>[0-5]\d) ( [.,] (?P<fraction>\d+) )? )?
    ( [ ]* (?P<half>[ap]) (\.[ ]?)? m \.? )?             # PM, p.m., Spanish p. m.
    ( [ ]? (?P<zone>[a-z]{1,5}) )?                       # Z, GMT, EST
    ( [ ]? (?P<sign>[+-]) (?P<zone_hours>\d\d?) ( :? (?P<zone_minutes>\d\d) )? )?
"""
FLAGS = re.VERBOSE | re.IGNORECASE | re.ASCII
DATES = [re.compile(rf"{form} ( (,?[ ]+|T) {TIME} )?", FLAGS) for form in FORMS]
# A workbook's duration of 26 hours comes to us as "1 day, 2:00:00".
CLOCK = re.compile(rf"( (?P<days>\d+) [ ] days?, [ ] )? {TIME}", FLAGS)
# Written with its seconds, a duration may have any number of hours, or be negative.
DURATION = re.compile(r"(-?) (\d+) : ([0-5]\d) : ([0-5]\d (?:\.\d+)?)", FLAGS)

# calendar.month_name would follow the computer's language.
MONTHS = "january february march april may june july august september october november"
MONTH_NAMES = [*MONTHS.split(), "december"]
# Hours east of Greenwich. Names with several meanings, such as CST and IST, are absent.
ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2}
ZONES |= {"EET": 2, "EEST": 3, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7}
ZONES |= {"PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10}
ZONES |= {"MEZ": 1, "MESZ": 2, "OEZ": 2, "OESZ": 3}  # in German
FIRST_TWO_DIGIT_YEAR = 1930


class Date(NamedTuple):
    """A date as the clock showed it, and what the text says about that clock."""

    shown: datetime
    has_time: bool
    zone: str  # as written, or "" if there is none
    offset: timedelta | None  # from UTC; None if the zone is absent or unknown


def date(text: str, dayfirst: bool) -> Date | None:
    """The date that a text is, or None. ``dayfirst`` bears only on 01/02/2024."""
    match = next(filter(None, (form.fullmatch(text) for form in DATES)), None)
    if match is None:
        return None
    month, day = _month(match["m"]), int(match["d"])
    if dayfirst and match.re is DATES[0]:
        month, day = day, month
    year = int(match["y"])
    if len(match["y"]) == 2:
        year = FIRST_TWO_DIGIT_YEAR + (year - FIRST_TWO_DIGIT_YEAR) % 100
    if not (year and 1 <= month <= 12):
        return None
    if not 1 <= day <= calendar.monthrange(year, month)[1]:
        return None
    midnight = datetime(year, month, day)
    if match["hour"] is None:
        return Date(midnight, False, "", None)
    time = _since_midnight(match)
    if time is None or time.days:
        return None
    zone = text[match.start("zone" if match["zone"] else "sign") :]
    has_zone = match["zone"] or match["sign"]
    return Date(midnight + time, True, zone if has_zone else "", _offset(match))


def hours(text: str) -> float | None:
    """A time of day on its own clock, or a duration, in hours; or None."""
    match = CLOCK.fullmatch(text)
    if match is None and (duration := DURATION.fullmatch(text)):
        sign, whole_hours, minutes, seconds = duration.groups()
        length = float(whole_hours) + int(minutes) / 60 + float(seconds) / 3600
        return -length if sign else length
    time = _since_midnight(match) if match else None
    if match is None or time is None:
        return None
    return 24 * int(match["days"] or 0) + time.total_seconds() / 3600


def shape(text: str) -> str:
    """How a date is laid out, without its digits: 1/2/2024 and 13/12/1999 agree."""
    return re.sub(r"\d\d?", "0", re.sub(r"(?i)[ap]m", "", text))


def _month(text: str) -> int:
    """The month's number from its digits or its English name, or 0 if it has none."""
    if text.isdigit():
        return int(text)
    starts = [name.startswith(text.lower()) for name in MONTH_NAMES]
    return starts.index(True) + 1 if any(starts) else 0


def _since_midnight(match: re.Match[str]) -> timedelta | None:
    hour = int(match["hour"])
    if match["half"]:
        afternoon = match["half"].lower() == "p"
        if hour > 12 and not afternoon:
            return None
        hour = hour % 12 + 12 * afternoon
    seconds = 3600 * hour + 60 * int(match["minute"]) + int(match["second"] or 0)
    microseconds = int((match["fraction"] or "").ljust(6, "0")[:6])
    return timedelta(seconds=seconds, microseconds=microseconds)


def _offset(match: re.Match[str]) -> timedelta | None:
    """How far the clock is ahead of UTC. As people mean it, GMT+2 is ahead."""
    name = (match["zone"] or "").upper()
    if match["sign"] and ZONES.get(name or "UTC") == 0:
        minutes = 60 * int(match["zone_hours"]) + int(match["zone_minutes"] or 0)
        minutes *= -1 if match["sign"] == "-" else 1
    elif name in ZONES and not match["sign"]:
        minutes = 60 * ZONES[name]
    else:
        return None
    return timedelta(minutes=minutes)

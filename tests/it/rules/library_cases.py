"""Prints seeded rule bodies, each with a tab and the values that Python gives R, as JSON."""

import calendar
import json
import math
import random
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from decimal import ROUND_FLOOR, Decimal
from urllib.parse import quote

Case = tuple[str, list[str]]
PATTERNS = ["a+", "(a|ä)(b+)", "[^a ]+", r"\w\s", "^.", "b$", "(?i)AB", "a{2}|,"]
EARTH_RADIUS = 6_371_008.7714


def text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)


def time(value: datetime) -> str:
    return f'"{value.isoformat().replace("+00:00", "Z")}"^^"xsd:dateTime"'


def strings(rng: random.Random) -> Iterator[Case]:
    whole, other = (
        "".join(rng.choices("aabbäß €,😀", k=rng.randrange(n))) for n in (12, 3)
    )
    one, both = text(whole), f"{text(whole)},{text(other)}"
    start, length = rng.randrange(1, 9), rng.randrange(6)
    yield f"&cat[{both}](R)", [text(whole + other)]
    yield f"#cat(R,_,{one})", [text(whole[:end]) for end in range(len(whole) + 1)]
    yield f"&length[{one}](R)", [str(len(whole))]
    yield f"&substring[{one},{start},{length}](R)", [text(whole[start - 1 :][:length])]
    yield f"&upper[{one}](R)", [text(whole.upper())]
    yield f"&trim[{one}](R)", [text(whole.strip())]
    yield (
        f"&split[{both}](R)",
        [text(it) for it in (whole.split(other) if other else whole)],
    )
    yield f"&contains[{both}], R = 1", ["1"] * (other in whole)
    yield f"&ends_with[{both}], R = 1", ["1"] * whole.endswith(other)
    yield f'&mint["ex:",{one}](R)', [text("ex:" + quote(whole, safe=""))]
    pattern = rng.choice(PATTERNS)
    search, found = f"{one},{text(pattern)}", re.search(pattern, whole)
    yield f"&matches[{search}], R = 1", ["1"] * bool(found)
    yield f"&find[{search}](R)", [text(it[0]) for it in re.finditer(pattern, whole)]
    groups = (found[0], *found.groups()) if found else ()
    yield f"&capture[{search}](_,R)", [text(it) for it in groups]
    yield f'&replace[{search},"<$0>"](R)', [text(re.sub(pattern, r"<\g<0>>", whole))]


def close(atom: str, value: float, tolerance: float = 1e-9) -> Case:
    return f"{atom}(V), |V - ({value:.17e})| < {tolerance:e}, R = 1", ["1"]


def numbers(rng: random.Random) -> Iterator[Case]:
    exact = Decimal(rng.randrange(-4000, 4000)) / rng.choice([1, 2, 8, 1000])
    yield f"&floor[{exact}](R)", [str(math.floor(exact))]
    yield f"&ceil[{float(exact):e}](R)", [str(math.ceil(exact))]
    yield f"&round[{exact}](R)", [str(math.floor(exact + Decimal("0.5")))]
    tenths = (exact + Decimal("0.05")).quantize(Decimal("0.1"), ROUND_FLOOR) + 0
    yield f"&round[{exact},1](R)", [str(tenths)]
    yield f'&number["{exact}"](V), V = {exact}, R = 1', ["1"]
    base, exponent = rng.randrange(-9, 10), rng.randrange(19)
    yield f"&pow[{base},{exponent}](R)", [str(base**exponent)]
    real = rng.randrange(1, 1000) / 1000
    for name in (
        "sqrt",
        "exp",
        "log",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "degrees",
    ):
        yield close(f"&{name}[{real}]", getattr(math, name)(real))
    points = [rng.randrange(-8900, 8900) / 100 for _ in range(6)]
    yield close(f"&distance{points}", math.dist(points[:3], points[3:]))
    yield close(f"&distance{points[:4]}", math.dist(points[:2], points[2:4]))
    yield close(f"&atan2{points[:2]}", math.atan2(points[0], points[1]))
    north, east, to_north, to_east = map(math.radians, points[:4])
    across = math.cos(north) * math.cos(to_north) * math.sin((to_east - east) / 2) ** 2
    angle = 2 * math.asin(math.sqrt(math.sin((to_north - north) / 2) ** 2 + across))
    yield close(f"&great_circle{points[:4]}", EARTH_RADIUS * angle, 1e-3)


def times(rng: random.Random) -> Iterator[Case]:
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    seconds = rng.randrange(-(10**10), 10**10) // rng.choice([1, 1000])
    minutes = 30 * rng.randrange(-24, 25)
    utc = epoch + timedelta(seconds=seconds)
    local = utc.astimezone(timezone(timedelta(minutes=minutes)))
    yield f"&epoch_seconds[{time(local)}](R)", [str(seconds)]
    yield f"&epoch_seconds[R]({seconds})", [time(utc)]
    yield f"&epoch_minutes[{time(local)}](R)", [str(seconds // 60)]
    yield f"&epoch_minutes[R]({seconds // 60})", [time(utc.replace(second=0))]
    yield f"&in_zone[{time(utc)},{minutes}](R)", [time(local)]
    yield f"&datetime{list(utc.timetuple()[:6])}(R)", [time(utc)]
    yield f"&date[{time(utc)}](R)", [f'"{utc.date()}Z"^^"xsd:date"']
    yield f"&time[{time(utc)}](R)", [f'"{utc.time()}Z"^^"xsd:time"']
    yield f"&weekday[{time(local)}](R)", [str(local.isoweekday())]
    for part in ("year", "month", "day", "hour", "minute", "second"):
        yield f"&{part}[{time(local)}](R)", [str(getattr(local, part))]
    step = rng.randrange(-(10**8), 10**8)
    later = local + timedelta(seconds=step)
    yield f"&add_time[{time(local)},{step}](R)", [time(later)]
    yield f"&seconds_between[{time(utc)},{time(later)}](R)", [str(step)]
    months, hours = rng.randrange(40), rng.randrange(100)
    year, month = divmod(local.year * 12 + local.month - 1 + months, 12)
    day = min(local.day, calendar.monthrange(year, month + 1)[1])
    moved = local.replace(year=year, month=month + 1, day=day) + timedelta(hours=hours)
    duration = f'"P{months}MT{hours}H"^^"xsd:duration"'
    yield f"&add_time[{time(local)},{duration}](R)", [time(moved)]


def main() -> None:
    rng = random.Random(0)
    for _ in range(100):
        for subject in (strings, numbers, times):
            for body, outputs in subject(rng):
                print(body, json.dumps(sorted(set(outputs))), sep="\t")


if __name__ == "__main__":
    main()

"""Eight weeks of changes for many URLs, in a mix like that of a large site."""

import random
import time
from collections.abc import Iterator
from pathlib import Path

from rig import MAXAGE, measure

DAY = 86_400
# The share of the URLs, the mean time between changes, and whether they come by the clock.
MIX = [(0.70, 365 * DAY, False), (0.20, 14 * DAY, False), (0.05, DAY, True), (0.04, DAY, False), (0.005, 3600, True), (0.005, 3600, False)]


def changes(rng: random.Random, start: int, end: int) -> Iterator[int]:
    _, apart, is_regular = rng.choices(MIX, [kind[0] for kind in MIX])[0]
    moment = start + rng.random() * apart
    while moment < end - 60:
        yield int(moment + rng.random() * 60)
        moment += apart if is_regular else rng.expovariate(1 / apart)


def load(folder: Path, urls: list[str], weeks: int = 8) -> int:
    """Imports them, and gives the number of changes."""
    rng, end, count = random.Random(1), int(time.time()), 0
    start = end - weeks * 7 * DAY
    with open(folder / "history.csv", "w") as file:
        file.write("url,time,event\n")
        for url in urls:
            rows = [f"{url},{second},change\n" for second in changes(rng, start, end)]
            file.writelines([f"{url},{start},start\n", *rows, f"{url},{end},stop\n"])
            count += len(rows)
    measure([MAXAGE, "import", "history.csv"], folder)
    return count

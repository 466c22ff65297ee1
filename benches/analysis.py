#!/usr/bin/env python3
"""How the report grows with URLs and history, and how fast access logs load."""

import random
import time

import histories
from rig import MAXAGE, measure, scratch


def report(urls: int, weeks: int) -> None:
    with scratch() as folder:
        changes = histories.load(folder, [f"https://shop.example/p/{number}" for number in range(urls)], weeks)
        print(f"report, {urls:7,} URLs, {weeks:2} weeks, {changes:9,} changes: {measure([MAXAGE, 'report'], folder)}")


def access_log(lines: int) -> None:
    rng = random.Random(1)
    agent = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
    with scratch() as folder:
        with open(folder / "access.log", "w") as log:
            for number in range(lines):
                stamp = time.strftime("%d/%b/%Y:%T +0000", time.gmtime(1.76e9 + number / 20))
                # Zipf's law over 100,000 URLs, and ten requests to a visit.
                target, client = int(1e5 ** rng.random()), number // 10 % 65_536
                log.write(
                    f'10.0.{client // 256}.{client % 256} - - [{stamp}] "GET /products/item-{target} HTTP/1.1" 200'
                    f' {1000 + target} "https://shop.example/" "{agent}"\n'
                )
        for name in ["new", "read again"]:
            cost = measure([MAXAGE, "traffic", "access.log", "--site", "https://shop.example/"], folder)
            print(f"access log, {lines:,} lines, {name}: {cost}, {lines / cost.wall:,.0f} lines a second")


if __name__ == "__main__":
    access_log(3_000_000)
    for size in [(10_000, 8), (10_000, 80), (100_000, 8)]:
        report(*size)

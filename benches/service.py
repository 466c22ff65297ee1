#!/usr/bin/env python3
"""The service on many URLs, 1% of which change each minute, and then with the nightly job: service.py [URLS]"""

import os
import re
import signal
import sqlite3
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import histories
from rig import ENVIRONMENT, MAXAGE, configure, disk, free_port, measure, nginx, page, scratch

COUNT = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
SIZE = 10_000


class Service:
    def __init__(self, folder: Path) -> None:
        self.folder, self.port, self.edition, self.edited_at = folder, free_port(), 0, 0.0
        command = [MAXAGE, "run", "--listen", str(self.port)]
        self.process = subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stderr=open(folder / "log", "w"))

    def get(self, path: str) -> str:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        return opener.open(f"http://127.0.0.1:{self.port}{path}").read().decode()

    def state(self) -> tuple[int, int, float]:
        """The polls so far, those within 2 seconds of their time, and the CPU seconds."""
        text = self.get("/metrics")
        polls, timely = (int(re.findall(pattern + r" (\d+)", text)[0]) for pattern in ["seconds_count", r'le="2.0"}'])
        ticks = Path(f"/proc/{self.process.pid}/stat").read_text().split()[13:15]
        return polls, timely, sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")

    def watch(self, name: str, seconds: float, changing: bool, until_logged: str = "\0") -> None:
        start, before, size = time.monotonic(), self.state(), disk(self.folder, "maxage.db")
        while time.monotonic() - start < seconds and until_logged not in (self.folder / "log").read_text():
            if changing and time.monotonic() - self.edited_at >= 60:
                self.edition, self.edited_at = self.edition + 1, time.monotonic()
                (self.folder / "draft").write_text(page(self.edition % 100, SIZE) + f"<p>Edition {self.edited_at}</p>")
                os.rename(self.folder / "draft", self.folder / f"www/{self.edition % 100}")
            time.sleep(0.5)
        polls, timely, cpu = (now - then for now, then in zip(self.state(), before))
        took, status = time.monotonic() - start, Path(f"/proc/{self.process.pid}/status").read_text()
        peak = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024
        print(f"{name}: {took:.0f} s, {polls:,} polls, {timely / polls:.2%} within 2 s, {cpu / took:.0%} of a core,"
              f" {peak:.0f} MB at most, the database grew by {disk(self.folder, 'maxage.db') - size:.2f} MB", flush=True)

    def stop(self) -> None:
        self.process.send_signal(signal.SIGTERM)
        self.process.wait()


def main() -> None:
    with scratch() as folder, nginx(folder) as site:
        for number in range(100):
            (folder / f"www/{number}").write_text(page(number, SIZE))
        urls = [f"{site}/{number % 100}?item={number}" for number in range(COUNT)]
        configure(folder, urls, "connections = 16")
        print(f"{histories.load(folder, urls):,} changes of history")
        for name in ["first pass", "second pass"]:
            print(f"{name}: {measure([MAXAGE, 'poll'], folder)}", flush=True)

        service = Service(folder)
        try:
            # After a restart, a URL that was polled just now waits for its next turn.
            time.sleep(65)
            service.watch("nothing changing", 60, changing=False)
            service.watch("1% changing", 120, changing=True)
            with sqlite3.connect(folder / "maxage.db") as database:
                database.execute("UPDATE night SET done_at = 0")
            service.watch("with the nightly job", 600, changing=True, until_logged="wrote")
            for path in ["/urls", "/urls?sort=url&page=999", "/urls?q=item%3D777&sort=-changes"]:
                start = time.monotonic()
                while "Working out the advice" in service.get(path):
                    pass
                print(f"dashboard {path}: {time.monotonic() - start:.2f} s")
        finally:
            service.stop()


if __name__ == "__main__":
    main()

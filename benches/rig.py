"""What the benchmarks share: a measured run of a program, and nginx on loopback."""

import contextlib
import os
import random
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

MAXAGE = os.environ.get("MAXAGE", str(Path(__file__).resolve().parent.parent / "target/release/maxage"))
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}


@dataclass
class Cost:
    cpu: float
    wall: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.cpu:6.2f} s CPU {self.wall:6.1f} s wall {self.megabytes:5.0f} MB"


def measure(command: list[str], folder: Path, **environment: str) -> Cost:
    """GNU time stands between, since a child of this process would start with its memory counted."""
    start, peak = time.monotonic(), folder / "peak"
    with open(folder / "stderr", "w") as errors:
        child = subprocess.Popen(
            ["/usr/bin/time", "-f", "%M", "-o", str(peak), *command],
            cwd=folder, env=ENVIRONMENT | environment, stdout=subprocess.DEVNULL, stderr=errors,
        )
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{command} failed: {(folder / 'stderr').read_text()[-2000:]}")
    return Cost(usage.ru_utime + usage.ru_stime, time.monotonic() - start, int(peak.read_text()) / 1024)


def disk(folder: Path, pattern: str) -> float:
    return sum(file.stat().st_size for file in folder.glob(pattern)) / 1e6


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def page(seed: int, size: int, nonce: str = "") -> str:
    """Markup with text that compresses about as prose does."""
    rng = random.Random(seed)
    rows = [f"<!doctype html><html><head><title>Page {seed}</title><script nonce='{nonce}'></script></head><body>"]
    while len(rows) * 400 < size:
        text = " ".join(rng.choices(WORDS, cum_weights=WEIGHTS, k=70))[:330]
        rows.append(f'<div class="item"><a href="/p/{rng.randrange(10**6):06}">More here</a><p>{text:330}</p></div>')
    return "\n".join(rows) + "</body></html>"


_rng = random.Random(0)
WORDS = ["".join(_rng.choices("etaoinshrdlucmfwyp", k=_rng.randint(2, 9))) for _ in range(5000)]
WEIGHTS = [float(rank + 1) ** 0.2 - 0.9 for rank in range(5000)]


@contextlib.contextmanager
def nginx(folder: Path, server: str = "", tls: bool = False) -> Iterator[str]:
    """Serves `folder/www`, and again without validators under /bare/. Gives its address."""
    port = free_port()
    (folder / "www").mkdir(exist_ok=True)
    if tls:
        subprocess.run(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
            " -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE".split(),
            cwd=folder, check=True, capture_output=True,
        )
        server += "ssl_certificate cert.pem; ssl_certificate_key key.pem;"
    temporary = "".join(f"{name}_temp_path tmp;" for name in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"])
    (folder / "nginx.conf").write_text(f"""daemon off; master_process off; pid nginx.pid; events {{}}
        http {{ {temporary} access_log off; default_type text/html;
            server {{ listen 127.0.0.1:{port} {"ssl" if tls else ""}; root www; {server}
                location /bare/ {{ alias www/; etag off; if_modified_since off; add_header Last-Modified ""; }} }} }}""")
    program = shutil.which("nginx") or "/usr/sbin/nginx"
    process = subprocess.Popen([program, "-p", str(folder), "-e", "stderr", "-c", "nginx.conf"])
    try:
        time.sleep(0.5)
        yield f"{'https' if tls else 'http'}://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.wait()


def configure(folder: Path, urls: list[str], settings: str = "") -> None:
    listed = ",\n".join(f'"{url}"' for url in urls)
    (folder / "sites.toml").write_text(f"timezone = 'UTC'\n[[site]]\nurls = [{listed}]\nrate = 0\n{settings}\n")

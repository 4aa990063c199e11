"""What the benchmarks on Kafka share: a broker on loopback, processes, and their figures."""

import os
import re
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
PARTITIONS = 6

Command = Sequence[str | Path]
Process = subprocess.Popen[str]


@dataclass(frozen=True)
class Moment:
    """How far a process has come."""

    messages: int
    clock: float
    cpu_seconds: float

    @classmethod
    def of(cls, process: Process, messages: int) -> "Moment":
        fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
        ticks = int(fields[11]) + int(fields[12])
        return cls(messages, time.monotonic(), ticks / os.sysconf("SC_CLK_TCK"))


@dataclass(frozen=True)
class Figures:
    rate: float
    per_cpu_second: float
    peak_mib: float

    @classmethod
    def since(cls, start: Moment, process: Process, messages: int) -> "Figures":
        end = Moment.of(process, messages)
        done = end.messages - start.messages
        cpu_seconds = end.cpu_seconds - start.cpu_seconds
        return cls(done / (end.clock - start.clock), done / cpu_seconds, cls.peak_mib_of(process))

    @staticmethod
    def peak_mib_of(process: Process) -> float:
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def note(text: str) -> None:
    print(text, file=sys.stderr)


def output(command: Command) -> str:
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, cwd=ROOT).stdout


@contextmanager
def started(command: Command) -> Iterator[Process]:
    with subprocess.Popen(command, text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def next_line(process: Process) -> str:
    line = process.stdout.readline() if process.stdout else ""
    if not line:
        sys.exit(f"error: {process.args!r} ended early; see its message above")
    return line


@contextmanager
def broker(folder: Path) -> Iterator[str]:
    script = ROOT / "scripts/kafka"
    try:
        yield output([script, "start", folder, f"num.partitions={PARTITIONS}"]).split()[-1]
    finally:
        output([script, "stop", folder])


def build_example(name: str) -> Path:
    output(["cargo", "build", "--locked", "--release", "--example", name])
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/examples" / name


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


def page(address: str, path: str) -> str:
    """Empty until the server is up, and while it answers with an error."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(f"http://{address}/{path}", timeout=10) as response:
            return str(response.read().decode())
    except OSError:
        return ""


def values(text: str, name: str) -> list[float]:
    return [float(value) for value in re.findall(rf"^{name}(?:{{.*}})? (\S+)$", text, re.MULTILINE)]


def metric(address: str, name: str) -> float:
    """The sum of a metric's series."""
    return sum(values(page(address, "metrics"), name))

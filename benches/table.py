"""Reruns the table in docs/methods/performance.md. `benches/run` builds what it needs, and then calls it."""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
DETECTORS = ("forecast", "pca", "soft_pca", "sign", "tukey", "lof", "baseline", "health")
HOSTS, COUNTERS = 4500, 211
STEPS_A_WEEK = 7 * 288

# Everything runs on one thread. The two OpenBLAS overrides would make NumPy unfairly slow.
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if name not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")},
    **dict.fromkeys(("RAYON_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1"),
}


@dataclass(frozen=True)
class Run:
    output: str
    cpu_seconds: float
    peak_bytes: int

    def number(self, index: int = 0) -> float:
        return float(self.output.split()[index])


def run(*command: object) -> Run:
    words = [str(word) for word in command]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=ENVIRONMENT) as child:
        output = child.stdout.read() if child.stdout else ""
        _, child.returncode, usage = os.wait4(child.pid, 0)
    if child.returncode:
        sys.exit(f"error: {' '.join(words)} failed:\n{output}")
    return Run(output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024)


def rival(*args: object) -> float:
    return run(sys.executable, HERE / "rivals.py", *args).number()


def only(detectors: Sequence[str]) -> str:
    switches = (f"detectors.{name}.enabled = {str(name in detectors).lower()}" for name in DETECTORS)
    return "\n".join([*switches, "detectors.peers.cohort = 0", "alerts.rule = 'published'"])


def peers(programs: argparse.Namespace) -> None:
    """Sixteen steps hold two PCA fits, as in a long run. The rivals are given a frame, so making it is left out."""
    frame = run(programs.engine, HOSTS, COUNTERS, 10, 16, only([])).number()
    numpy, lof = rival("sign", HOSTS, COUNTERS), rival("lof", HOSTS, COUNTERS)
    for name, detectors, theirs in (("Sign", ["sign"], numpy), ("All peer tests", DETECTORS[1:6], numpy + lof)):
        ours = run(programs.engine, HOSTS, COUNTERS, 25, 16, only(detectors)).number() - frame
        print(f"{name}, all pairs: {ours * 1e3:.0f} ms a step, rival {theirs * 1e3:.0f} ms: {theirs / ours:.2f}x")
    print(f"Making the frame: {frame * 1e3:.0f} ms a step")
    whole = run(programs.engine, HOSTS, COUNTERS, 48, 16)
    print(f"Default config: {whole.number(1) * 1e3:.0f} ms a step, {whole.peak_bytes / 2**20:.0f} MiB at step 64")


def forecast(programs: argparse.Namespace) -> None:
    print(run(programs.forecast).output, end="")


def replay(programs: argparse.Namespace) -> None:
    folder = programs.data
    if folder is None:
        print("Replay: left out; give --data DIR")
        return
    metrics = folder / "metrics.csv.gz"
    ours = run(programs.foreshock, "replay", metrics, "--incidents", folder / "incidents.csv").cpu_seconds
    theirs = rival("forest", metrics)
    print(f"Replay of {folder.name}: {ours:.2f} s of CPU, Random Cut Forest {theirs:.2f} s: {theirs / ours:.2f}x")


def memory(programs: argparse.Namespace) -> None:
    """The difference between two sizes leaves out the program itself. Five weeks fill every history."""
    lean = "\n".join(f"detectors.{name}.enabled = false" for name in ("soft_pca", "sign", "tukey", "lof", "baseline"))
    for name, config, swing, noise in (
        ("noise of 1%", "", 0, 1),
        ("a daily swing of 30% and noise of 5%", "", 30, 5),
        ("the same, with only the detectors that raise alerts", lean, 30, 5),
        ("constants", "", 0, 0),
    ):
        sizes = (run(programs.engine, hosts, 20, 5 * STEPS_A_WEEK, 1, config, swing, noise) for hosts in (100, 300))
        small, large = (size.peak_bytes for size in sizes)
        print(f"Memory after five weeks of {name}: {(large - small) / (200 * 20):.0f} bytes a series")


def scale(programs: argparse.Namespace) -> None:
    seconds = {hosts: run(programs.engine, hosts, 20, 0, 48).cpu_seconds / 48 for hosts in (500, 5000, 50_000)}
    for hosts in (5000, 50_000):
        ratio, each = seconds[hosts] / seconds[hosts // 10], seconds[hosts] / hosts * 1e6
        print(f"{hosts // 10} to {hosts} hosts: {ratio:.1f}x the CPU time, {each:.1f} µs a host-step")
    short, long = (run(programs.engine, 12, 20, 0, weeks * STEPS_A_WEEK) for weeks in (5, 50))
    time, peak = long.cpu_seconds / short.cpu_seconds, long.peak_bytes / short.peak_bytes
    print(f"5 to 50 weeks: {time:.1f}x the time, {peak:.2f}x the memory")


def ingest(programs: argparse.Namespace) -> None:
    subprocess.run([HERE / "ingest/run", programs.foreshock], check=True)


def fleets(programs: argparse.Namespace) -> None:
    parts = ("node", "workers", "large")
    subprocess.run([sys.executable, HERE / "ingest/fleets.py", programs.foreshock, *parts], check=True)


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    part.__name__: part for part in (peers, forecast, replay, memory, scale, ingest, fleets)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for program in ("foreshock", "engine", "forecast"):
        parser.add_argument(f"--{program}", type=Path, required=True)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--data", type=Path, help="a folder with metrics.csv.gz and incidents.csv, for `replay`")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}")
    for name in arguments.parts or PARTS:
        PARTS[name](arguments)
        sys.stdout.flush()

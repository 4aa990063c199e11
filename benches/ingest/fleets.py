"""Times `foreshock run` on the fleets that users have, with the step equal to the sampling interval.

Needs Linux, Java 17 and Maven, and starts its own broker on loopback. `large` takes 8 GB of memory and 15 GB of disk.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from harness import (
    PARTITIONS,
    Figures,
    Moment,
    Process,
    broker,
    build_example,
    free_address,
    note,
    output,
    page,
    started,
    values,
)

ROUTED_PARTITIONS = 8
PATIENCE_SECONDS = 1800


@dataclass(frozen=True)
class Load:
    """A backlog in a topic of its own."""

    topic: str
    first: int
    minutes: int
    messages: int
    size: int
    samples: int


@dataclass(frozen=True)
class App:
    workers: list[Process]
    addresses: list[str]

    def metric(self, name: str) -> list[float]:
        return [value for address in self.addresses for value in values(page(address, "metrics"), name)]

    def wait(self, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not is_done():
            if time.monotonic() > deadline or any(worker.poll() is not None for worker in self.workers):
                sys.exit("error: a worker ended or stalled; see its message above")
            time.sleep(0.1)

    def reach(self, minute: int) -> float:
        """Waits until all partitions have come so far. Gives the minute that the slowest is at."""
        times: list[float] = []

        def has_reached() -> bool:
            times[:] = self.metric("foreshock_watermark_timestamp_seconds")
            return len(times) == ROUTED_PARTITIONS and min(times) >= 60 * minute

        self.wait(has_reached)
        return min(times) / 60

    def peaks_mib(self) -> list[float]:
        return [Figures.peak_mib_of(worker) for worker in self.workers]

    def stop(self) -> tuple[float, list[float]]:
        """The seconds that the last checkpoint takes, and each worker's peak memory with it."""
        began, peaks = time.monotonic(), []
        for worker in self.workers:
            worker.terminate()
        for worker in self.workers:
            _, worker.returncode, usage = os.wait4(worker.pid, 0)
            if worker.returncode:
                sys.exit("error: a worker did not stop cleanly; see its message above")
            peaks.append(usage.ru_maxrss / 1024)
        return time.monotonic() - began, peaks


@dataclass(frozen=True)
class Bench:
    foreshock: Path
    filler: Path
    brokers: str
    settings: list[str]

    def fill(self, topic: str, form: str, minutes: int, groups: Sequence[int]) -> Load:
        note(f"filling {topic}")
        first = int(time.time() // 60) - minutes - 60
        shape = [str(number) for number in (PARTITIONS, first, minutes, *groups)]
        messages, size, samples = map(int, output([self.filler, form, self.brokers, topic, *shape]).split())
        os.sync()
        return Load(topic, first, minutes, messages, size, samples)

    @contextmanager
    def app(self, load: Load, name: str, cores: Sequence[Sequence[int]]) -> Iterator[App]:
        """A worker for each set of cores. They take no checkpoint until they are stopped."""
        addresses = [free_address() for _ in cores]
        flags = ["--brokers", self.brokers, "--topic", load.topic, "--app", name, "--log", "warn"]
        flags += [f"--set={setting}" for setting in ("checkpoint.every=1d", *self.settings)]
        with ExitStack() as stack:
            workers = [
                stack.enter_context(
                    started(["taskset", "-c", ",".join(map(str, own)), self.foreshock, "run", *flags, "--listen", at])
                )
                for own, at in zip(cores, addresses, strict=True)
            ]
            yield App(workers, addresses)


def time_steps(app: App, load: Load) -> tuple[float, float]:
    """The seconds of CPU and of the clock that a step takes. Routing runs ahead, so all of the run counts."""
    app.wait(lambda: sum(app.metric("foreshock_samples_total")) > 0)
    began = time.monotonic()
    # The last steps wait until the input is seen to have ended, which takes time and no CPU.
    reached = app.reach(load.first + load.minutes - load.minutes // 16)
    clock = (time.monotonic() - began) / (reached - load.first)
    app.reach(load.first + load.minutes - 1)
    dropped = [page(address, "metrics") for address in app.addresses]
    if any(sum(values(text, r'foreshock_dropped_total(?!{reason="excluded")')) for text in dropped):
        sys.exit("error: foreshock dropped input, so its figures do not count")
    return sum(Moment.of(worker, 0).cpu_seconds for worker in app.workers) / load.minutes, clock


def mebibytes(peaks: Sequence[float]) -> str:
    return " and ".join(f"{peak:,.0f}" for peak in peaks) + " MiB"


def node(bench: Bench, cores: list[int]) -> None:
    for form, minutes in (("remote-write", 240), ("adapter", 60)):
        load, hosts = bench.fill(form, form, minutes, [50, 50]), 100
        with bench.app(load, form, [cores]) as app:
            cpu, _ = time_steps(app, load)
            each, kept = load.samples / minutes, sum(app.metric("foreshock_group_series")) / hosts
            print(
                f"node_exporter by {form}, {each / hosts:.0f} series a host in {kept:.0f} counters, "
                f"{load.size / load.samples:.0f} bytes a sample: {each / cpu:,.0f} samples a CPU-second, "
                f"{cpu / 60 / hosts * 1000:.4f} cores for 1,000 hosts, peak {mebibytes(app.peaks_mib())}"
            )


def large(bench: Bench, cores: list[int]) -> None:
    load = bench.fill("large", "lines", 40, [10_000] + [100] * 100)
    with bench.app(load, "large", [cores] * 2) as app:
        cpu, _ = time_steps(app, load)
        print(f"{load.samples // load.minutes:,} series, half in one group of 10,000 hosts, on two workers:")
        print(f"  {cpu:.2f} s of CPU a step, {cpu / 60:.3f} cores; peak {mebibytes(app.peaks_mib())}")
        seconds, peaks = app.stop()
        print(f"  all partitions write a checkpoint and stop in {seconds:.1f} s; peak {mebibytes(peaks)}")
    began = time.monotonic()
    with bench.app(load, "large", [cores] * 2) as app:
        app.reach(load.first + load.minutes - 1)
        size = sum(app.metric("foreshock_checkpoint_bytes")) / 1e9
        seconds = time.monotonic() - began
        print(f"  start and restore {size:.1f} GB in {seconds:.1f} s; peak {mebibytes(app.peaks_mib())}")


def workers(bench: Bench, cores: list[int]) -> None:
    load, clocks = bench.fill("even", "lines", 150, [50] * 64), []
    for count in (1, 2):
        with bench.app(load, f"even-{count}", [[core] for core in cores[:count]]) as app:
            cpu, clock = time_steps(app, load)
            clocks.append(clock)
            print(f"{count} worker(s), a core each: {load.samples / load.minutes / clock:,.0f} samples a second, "
                  f"{load.samples / load.minutes / cpu:,.0f} a CPU-second")
    print(f"Two workers over one: {clocks[0] / clocks[1]:.2f}x")


PARTS: dict[str, Callable[[Bench, list[int]], None]] = {part.__name__: part for part in (node, workers, large)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("foreshock", type=Path, help="the binary to time")
    parser.add_argument("parts", nargs="+", choices=list(PARTS))
    parser.add_argument("--filler", type=Path, help="the example ingest-fleet, if it is built already")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for foreshock")
    args = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        parser.error("it needs two cores")
    filler = args.filler.resolve() if args.filler else build_example("ingest-fleet")
    for name in args.parts:
        with tempfile.TemporaryDirectory() as folder, broker(Path(folder, "kafka")) as brokers:
            PARTS[name](Bench(args.foreshock.resolve(), filler, brokers, args.set), cores)
        sys.stdout.flush()


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as failure:
        sys.exit(f"error: {failure}\n{failure.stdout}")

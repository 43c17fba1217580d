"""Faults, staged one after another on a daemon that watches the whole fleet."""

import os
import shutil
import signal
import time
from contextlib import contextmanager, suppress

from tests.lab.processes import HOST, free_port

from .meters import Watch
from .records import losses, name_of, newest_entries

_SECONDS = 75  # of each fault, so that it meets every cluster's cycle
_PATIENCE = 900
_SMALL_DISK = 4 * 2**30
VICTIMS = {"throws": 1, "hangs": 2}
# Python runs this as each process starts.
SABOTEUR = """
import os
from gridcast.models.grid.model import GridModel
history = GridModel.history
def faulty(evidence):
    cluster = int(evidence.observations.servers[0].split("-")[1])
    if os.path.exists("sabotage") and cluster == {throws}:
        raise ZeroDivisionError
    while os.path.exists("sabotage") and cluster == {hangs}:
        pass
    return history(evidence)
GridModel.history = faulty
""".format(**VICTIMS)


class Faults:
    def __init__(self, store, daemon, folder, storage, may_fill_disk):
        self._may_fill_disk = may_fill_disk
        self._store, self._daemon, self._folder, self._storage = store, daemon, folder, storage

    def stage_all(self):
        victims = list(map(name_of, VICTIMS.values()))
        self._stage("One fit throws and one hangs", self._sabotaged(), victims)
        if self._may_fill_disk and shutil.disk_usage(self._storage).free < _SMALL_DISK:
            self._stage("The disk is full", self._full_disk())
        else:
            print("A full disk was not staged: give --storage, on a file system of its own of under 4 GiB")
        self._stage("Prometheus answers in part", self._partial(), is_blind=True)
        self._stage("Prometheus runs for a tenth of the time", self._slow())
        self._stage("Prometheus restarts", self._restarting(), is_blind=True)

    def _stage(self, title, fault, victims=(), is_blind=False):
        watch, entries, lowered = Watch(self._daemon, victims), newest_entries(self._storage), set()
        before, sizes = watch["recommended_servers"], watch["current_servers"]

        def note_lowered():
            now = watch["recommended_servers"]
            lowered.update(name for name, size in before.items() if now.get(name, 0) < size)

        with fault as each_second:
            watch.until(lambda seconds: seconds > _SECONDS, lambda: (note_lowered(), each_second()))
        oldest, doubted, ended = watch.oldest, sum(watch["input_incomplete"].values()), time.time()
        recovery = watch.until(
            lambda seconds: (
                seconds > _PATIENCE
                or (
                    watch.least("last_success_timestamp_seconds") > ended
                    and not any(watch["input_incomplete"].values())
                )
            )
        )
        growing = sum(size > sizes[name] for name, size in before.items())
        lower = f"{len(lowered)} were advised fewer servers ({growing} were to grow); " * is_blind
        print(
            f"{title}: the oldest advice was {oldest:.0f} s old; {doubted:.0f} marked incomplete; "
            f"{sum(watch.rises('cycle_failures_total')):.0f} cycles and "
            f"{sum(watch.rises('state_errors_total')):.0f} writes failed; {lower}"
            f"all were fresh {recovery:.0f} s after it; {losses(entries, self._storage)}; "
            f"{watch.memory:.0f} MiB"
        )

    @contextmanager
    def _sabotaged(self):
        (flag := self._folder / "sabotage").touch()
        yield lambda: None
        flag.unlink()

    @contextmanager
    def _full_disk(self):
        with (ballast := self._storage / "ballast").open("ab", buffering=0) as file:

            def fill():
                with suppress(OSError):
                    while file.write(bytes(2**20)):
                        pass

            fill()
            yield fill
        ballast.unlink()

    @contextmanager
    def _partial(self):
        """A remote store that is down makes Prometheus add a warning to each answer."""
        self._store.configure({"remote_read": [{"url": f"http://{HOST}:{free_port()}", "read_recent": True}]})
        yield lambda: None
        self._store.configure({})

    @contextmanager
    def _slow(self):
        def run_briefly():
            os.kill(self._store.process.pid, signal.SIGCONT)
            time.sleep(0.23)
            os.kill(self._store.process.pid, signal.SIGSTOP)

        yield run_briefly
        os.kill(self._store.process.pid, signal.SIGCONT)

    @contextmanager
    def _restarting(self):
        self._store.stop()
        yield lambda: None
        self._store.start()

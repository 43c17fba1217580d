"""On Dask, where no signal reaches a cycle, its thread is stopped from another."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from gridcast.daemon.service.shards.time_limit import Overdue, time_limit


def test_an_endless_loop_is_stopped_and_the_thread_goes_on_to_other_work():
    def endless():
        with time_limit(0.01):
            while True:
                time.sleep(0.001)

    def brief():
        with time_limit(0.2):
            pass
        time.sleep(0.3)
        return "done"

    with ThreadPoolExecutor(1) as thread:
        with pytest.raises(Overdue):
            thread.submit(endless).result()
        assert thread.submit(brief).result() == "done"

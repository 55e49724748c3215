import hashlib
import itertools
import subprocess
import sys
import threading
import time
from functools import partial

import pytest

from opbench.harness.measure.stopwatch import Stopwatch
from tests.helpers import posix


def spin(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        hashlib.sha256(bytes(10**5))  # without the GIL


def in_two_threads():
    threads = [threading.Thread(target=spin, args=[0.05]) for _ in range(2)]
    for action in "start", "join":
        for thread in threads:
            getattr(thread, action)()


def in_two_processes():
    code = "import time\nwhile time.process_time() < 0.05: pass"
    for child in [subprocess.Popen([sys.executable, "-S", "-c", code]) for _ in range(2)]:
        child.wait()


@posix
@pytest.mark.parametrize("call", [partial(time.sleep, 0.1), in_two_threads, in_two_processes])
def test_work_that_runs_elsewhere_is_charged(call):
    watch = Stopwatch()
    call()
    assert watch.read().used >= 0.099


@posix
def test_time_that_others_take_is_not_charged(monkeypatch):
    wall = itertools.count(step=100)
    monkeypatch.setattr("opbench.harness.measure.stopwatch.perf_counter", lambda: next(wall))
    assert min(Stopwatch().read() for _ in range(5)) < (100, 1)

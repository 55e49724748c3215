"""Find and end the processes that a worker's methods have started, wherever they have gone.

A worker leads a process group, and has a mark in its environment. A descendant that has lost its
parent keeps the group, and one that has started a session of its own keeps the mark.
"""

import os
import time
import uuid
from contextlib import suppress

import psutil

MARK = "OPBENCH_WORKER"
GRACE = 5  # seconds for a killed process to go


class Descendants:
    """The descendants of one worker, whose process `leader` is set once it is known."""

    def __init__(self, mark: str = "", leader: int = 0) -> None:
        self.mark = mark or uuid.uuid4().hex
        self.leader = leader
        self._others: set[int] = set()  # looked at before, which keeps a search short

    def _is_ours(self, pid: int) -> bool:
        """Whether a process is alive, and has the worker's group or its mark."""
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            # Before the leader is known it is 0, which is also the group of the kernel's threads.
            in_group = self.leader and hasattr(os, "getpgid") and os.getpgid(pid) == self.leader
            alive = process.status() != psutil.STATUS_ZOMBIE
            return alive and bool(in_group or process.environ().get(MARK) == self.mark)
        return False

    def end(self) -> bool:
        """Kill them all, but not the worker. Return whether there were any."""
        killed: set[int] = set()
        while True:  # one may fork while another is being killed
            present = set(psutil.pids())
            unseen = present - self._others - killed - {self.leader}
            found = set(filter(self._is_ours, unseen))
            self._others = present - found - killed
            if not found:
                break
            for pid in found:
                with suppress(psutil.Error):
                    psutil.Process(pid).kill()
            killed |= found
        deadline = time.monotonic() + GRACE
        while any(map(self._is_ours, killed)) and time.monotonic() < deadline:
            time.sleep(0.001)
        return bool(killed)

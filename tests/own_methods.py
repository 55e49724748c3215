"""Users' methods that misbehave, for the tests to name with --methods."""

import ctypes
import os
import sys
import time

import numpy as np

import opbench


class Raises(opbench.Method):
    relaxed = True

    def sweep(self, omega):
        raise RuntimeError("<b>no</b> $luck")


class WrongShape(opbench.Method):
    def sweep(self, omega):
        self.R = np.ones(17)


class NotANumber(opbench.Method):
    def sweep(self, omega):
        self.R = self.R * np.nan


class Slow(opbench.METHODS["osi"]):
    def __init__(self, *start):
        time.sleep(0.03)
        super().__init__(*start)


class Crashes(opbench.METHODS["osi"]):
    def sweep(self, omega):
        if self.problem.shape[2] == 3:
            ctypes.memset(0, 0, 1) if sys.platform != "win32" else os.abort()
        super().sweep(omega)


class Exits(opbench.Method):
    def sweep(self, omega):
        os._exit(0)


class Hangs(opbench.Method):
    def sweep(self, omega):
        while True:
            pass

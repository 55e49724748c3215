import shutil
import subprocess
import sys

import pytest

import hatch_build


@pytest.mark.parametrize(
    ("platform", "tag"),
    [
        ("macosx-14.5-arm64", "macosx_14_0_arm64"),
        ("macosx-10.13-x86_64", "macosx_10_13_x86_64"),
        ("linux-x86_64", "linux_x86_64"),
    ],
)
def test_the_wheel_has_a_tag_that_installers_know(platform, tag, monkeypatch):
    monkeypatch.setattr(hatch_build.sysconfig, "get_platform", lambda: platform)
    assert hatch_build.platform_tag() == tag


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a compiler")
def test_fast_mathematics_does_not_reach_the_caller(tmp_path, monkeypatch):
    monkeypatch.setenv("CFLAGS", "-Ofast -ffast-math")
    monkeypatch.setattr(hatch_build, "X86_FLAGS", {})
    (library,) = hatch_build.compile_all(tmp_path)
    load = "import ctypes, sys; ctypes.CDLL(sys.argv[1]); print(sys.float_info.min / 4)"
    assert float(subprocess.check_output([sys.executable, "-c", load, library])) > 0

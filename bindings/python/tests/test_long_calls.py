"""Progress, Ctrl-C, other threads and other processes. A fit of a billion steps ends only if it is stopped."""

import multiprocessing
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import roughcast
from support import UP

ENDLESS = {"model": "gm", "components": 8, "steps": 1_000_000_000}
# Only so that a test that would hang fails instead.
PATIENCE_SECONDS = 300


class Enough(Exception):
    pass


def test_a_function_hears_each_stage_and_its_exception_stops_the_work(wool):
    heard = []
    roughcast.fit(wool, "ptm", progress=lambda *step: heard.append(step))
    scoring = [(done, total) for stage, done, total in heard if stage == "scoring"]
    assert (0, 81) in scoring
    assert (81, 81) in scoring

    def stop(stage, done, total):
        if total == ENDLESS["steps"]:
            raise Enough

    with pytest.raises(Enough):
        roughcast.fit(wool, **ENDLESS, progress=stop)


def test_another_thread_runs_while_a_call_waits(wool):
    """With so long a switch interval, the other thread runs only if this one lets go of the GIL itself."""
    count = 200_000
    queries = np.zeros((count, 2), np.float32), *np.tile(np.float32(UP), (2, count, 1))
    for call in [lambda: wool.eval(*queries), lambda: roughcast.fit(wool, "ptm", progress=False)]:
        ran = []
        go = threading.Lock()
        go.acquire()
        other = threading.Thread(target=lambda go=go, ran=ran: ran.append(go.acquire()))
        other.start()
        usual = sys.getswitchinterval()
        sys.setswitchinterval(PATIENCE_SECONDS)
        try:
            go.release()
            call()
            has_run = bool(ran)
        finally:
            sys.setswitchinterval(usual)
        other.join()
        assert has_run


@pytest.mark.parametrize(
    "call", [f"fit(btf, **{ENDLESS})", "render(btf, environment='studio', samples=65536, size=(300, 300))"]
)
def test_a_long_call_shows_progress_and_stops_at_ctrl_c(call):
    script = f"""
import signal, roughcast
signal.signal(signal.SIGINT, signal.default_int_handler)
btf = roughcast.open("demo:wool", crop=(0, 0, 8, 8), progress=False)
try:
    roughcast.{call}
except KeyboardInterrupt:
    print("stopped", roughcast.fit(btf, "ptm", progress=False).kind)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            assert any(line.startswith("roughcast: ") and "%" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=PATIENCE_SECONDS)[0] == "stopped ptm\n"
        finally:
            process.kill()


def colour_and_fit(material):
    return material.eval([1, 2], UP, UP).tolist(), roughcast.fit(material, "ptm").bytes


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_can_work(wool):
    expected = colour_and_fit(wool)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(colour_and_fit, [wool]).get(PATIENCE_SECONDS) == expected

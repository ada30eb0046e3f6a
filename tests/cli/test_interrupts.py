import ctypes
import signal
import sys
import time

import pytest

from tomopy_mrt.cli.interrupts import Interrupted, interruptible

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs timers")


def terminate():
    signal.raise_signal(signal.SIGTERM)


class Doomed:
    def __del__(self):
        terminate()


def caught(then=lambda: None):
    try:
        terminate()
    except BaseException:
        then()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "place",
    [terminate, ctypes.CFUNCTYPE(None)(terminate), Doomed, caught, lambda: caught(lambda: 1 / 0)],
    ids=["plain code", "a callback from C", "a destructor", "a bare except", "another error"],
)
def test_a_signal_ends_the_work_wherever_it_lands_and_tidying_up_is_left_alone(place):
    def handlers():
        return [*map(signal.getsignal, (signal.SIGINT, signal.SIGTERM, signal.SIGALRM)), sys.unraisablehook]

    def work():
        try:
            place()
            time.sleep(20)
        finally:
            time.sleep(0.25)
            tidied.append(True)

    before, tidied = handlers(), []
    with pytest.raises(Interrupted) as interrupt, interruptible():
        work()
    assert (interrupt.value.status, tidied) == (143, [True])
    assert handlers() == before
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)

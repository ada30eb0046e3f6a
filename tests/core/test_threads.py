"""Threads that keep a library's settings away from the caller's."""

import threading

import pytest

from tomopy_mrt.core.threads import on_new_thread


def test_what_a_new_thread_sets_stays_there_and_its_errors_come_back():
    settings = threading.local()
    settings.card = 0

    def use(card):
        settings.card = card
        return 6 // card

    assert (on_new_thread(use, 2), settings.card) == (3, 0)
    with pytest.raises(ZeroDivisionError):
        on_new_thread(use, 0)

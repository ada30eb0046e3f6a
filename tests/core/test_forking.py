import threading
from concurrent.futures import ThreadPoolExecutor

from tomopy_mrt.core.forking import cached_property


def test_cached_properties_are_computed_once_and_side_by_side():
    both = threading.Barrier(2, timeout=10)

    class Meeting:
        @cached_property
        def place(self):
            return both.wait()

    meetings = [Meeting(), Meeting()]
    with ThreadPoolExecutor(2) as pool:
        places = list(pool.map(lambda meeting: meeting.place, meetings))
    assert sorted(places) == [0, 1]
    assert [meeting.place for meeting in meetings] == places

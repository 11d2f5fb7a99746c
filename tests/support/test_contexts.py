import threading
import warnings

import pytest

import spotcont as sc
from spotcont.support.deadline import poll, time_limit
from spotcont.support.validity import held_warnings, warn


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(sc.ValidityWarning, match="too close") as caught:
        warn("too close")
    assert caught[0].filename == __file__


def test_held_warnings_are_kept_once_and_can_be_given_later():
    with held_warnings() as outer:
        with held_warnings() as inner:
            warn("a")
            warn("a")
            warn("a", RuntimeWarning)
        assert [type(each) for each in inner] == [sc.ValidityWarning, RuntimeWarning]
        assert not outer
        warn(inner[1])
    assert outer == inner[1:]


def test_holding_warnings_leaves_other_threads_and_the_filters_alone():
    with pytest.warns(sc.ValidityWarning, match="elsewhere"):
        filters = list(warnings.filters)
        with held_warnings() as held:
            thread = threading.Thread(target=warn, args=["elsewhere"])
            thread.start()
            thread.join()
            assert warnings.filters == filters
    assert not held


@pytest.mark.parametrize(("outside", "inside"), [(-1, 100), (100, -1), (-1, None)])
def test_the_limit_that_ran_out_is_the_one_that_stops(outside, inside):
    with time_limit(outside) as outer, time_limit(inside) as inner:
        poll()
        pytest.fail("the poll went unheard")
    assert (outer.reached, inner.reached) == (outside < 0, outside > 0)
    poll()


def test_a_limit_holds_in_its_own_thread_only():
    passed = []
    with time_limit(-1):
        thread = threading.Thread(target=lambda: passed.append(poll()))
        thread.start()
        thread.join()
    assert passed == [None]

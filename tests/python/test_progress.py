"""What a solve tells while it runs."""

import sys
import time
import types

import pytest

import rfks


def slowly(problem, **options):
    """Each step then lasts long enough to be told."""
    a = rfks.read(f"gallery:{problem}")
    return rfks.solve(a, 2, monitor=lambda _: time.sleep(0.051), **options)


@pytest.mark.parametrize("options", [{}, {"factorize": "on"}, {"factorize": "incomplete"}])
def test_the_search_tells_how_far_it_has_come(options):
    told = []
    slowly("brusselator,N=16", progress=told.append, **options)
    assert told[0].stage == "converging" and told[-1].stage == "searching" and told[-1].found >= 2
    shares = [p.share for p in told if p.stage == "searching"]
    assert min(shares) >= 0 and 0.3 < max(shares) <= 1


def test_a_function_can_stop_the_solve():
    assert slowly("paper,N=20", progress=lambda _: True).status == "interrupted"


def test_the_line_is_drawn_only_on_request_and_then_erased(capsys):
    slowly("paper,N=20")
    assert capsys.readouterr() == ("", "")
    slowly("paper,N=20", progress=True)
    *drawn, erased, end = capsys.readouterr().err.split("\r")
    assert "converging" in drawn[1] and erased.isspace() and not end


def test_a_notebook_gets_one_bar(monkeypatch):
    shown, updates = [], []
    handle = types.SimpleNamespace(
        display=lambda data, raw: shown.append(data), update=lambda data, raw: updates.append(data)
    )
    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    display = types.SimpleNamespace(DisplayHandle=lambda: handle)
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    slowly("paper,N=30", block=1)
    assert len(shown) == 1 and "<progress value=" in shown[0]["text/html"]
    assert updates[-1]["text/html"] == ""

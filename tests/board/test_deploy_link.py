"""A linked program does what its modules do."""

import sys
from types import ModuleType

import pytest

from host_sim.deploy.link import link

FIRST = {
    "evencell/__init__.py": "",
    "evencell/tools.py": """
LIMIT, FLOOR = 3 << 2, -2
NAMES = ["a", "b"]
count = 0
def twice(value, times=2):
    global count
    count += 1
    return value * times
def unused_function():
    return "never reached"
class RangeError(ValueError):
    pass
class Base:
    size_mv = LIMIT
    names = NAMES
    def __init__(self):
        self._own = twice(FLOOR**2)
        self._later = self._handed_on
    def _handed_on(self):
        return self._helper()
    def _helper(self):
        return self._own
    def by_text(self):
        return "found"
""",
    "evencell/main.py": """
from . import tools
from .tools import Base as Parent, RangeError, twice
NAMES = "this module's own"
def shadow(twice, NAMES=1):
    return [twice + NAMES for twice in range(twice)], (lambda NAMES: NAMES)(twice)
class Base(Parent):
    def __init__(self):
        super().__init__()
        self._other = self._only_at_start()
    def _only_at_start(self):
        return twice(value=5, times=3)
    def run(self):
        from .late import Bench
        try:
            from .absent import Gone
        except ImportError:
            Gone = None
        found = getattr(self, "by_text")()
        bench = Bench().set_limit(limit_mv=7)
        return self._later(), self._other, self.size_mv, self.names, found, Gone, bench
made = []
def start():
    made.append(Base())
def stop():
    return made[0].run(), shadow(2), NAMES, tools.NAMES, repr(RangeError(1))
""",
}
LATER = {
    "evencell/late.py": """
from .tools import LIMIT, twice
class Bench:
    def set_limit(self, limit_mv):
        return twice(limit_mv) + LIMIT
    def only_users_call(self):
        return 1
"""
}
EXPORTS = {"evencell.main:start": "start", "evencell.main:stop": "stop"}


@pytest.fixture
def sources():
    return link({"first": FIRST, "later": LATER}, {}, EXPORTS)


def test_scopes_aliases_and_late_imports_keep_their_meaning(sources, monkeypatch):
    for name, source in sources.items():
        monkeypatch.setitem(sys.modules, name, ModuleType(name))
        exec(source, vars(sys.modules[name]))
    first = sys.modules["first"]
    first.start()
    first.trim()
    assert first.stop() == (
        (8, 15, 12, ["a", "b"], "found", None, 26),
        ([1, 2], 2),
        "this module's own",
        ["a", "b"],
        "RangeError(1)",
    )
    assert first.start is None


def test_what_nothing_reaches_goes_and_the_bench_s_names_stay(sources):
    assert "never reached" not in sources["first"] and "size_mv" not in sources["first"]
    assert "only_users_call" in sources["later"] and "limit_mv" in sources["later"]


def test_an_assignment_of_two_values_still_builds_no_tuple():
    module = {"evencell/main.py": "def start(self):\n    self.a, self.b = 1, 2\n"}
    assert "= 1, 2" in link({"first": module}, {}, {"evencell.main:start": "start"})["first"]

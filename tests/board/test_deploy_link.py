"""A linked program does what its modules do."""

import sys
from types import ModuleType

import pytest

from host_sim.deploy import link as linker
from host_sim.deploy.sources import unparse
from host_sim.errors import InputError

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
        except MemoryError:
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


def link(*arguments):
    return {unit: unparse(tree) for unit, tree in linker.link(*arguments).items()}


def run(source, scope):
    exec(source, scope)
    for step in scope.get("steps", ()):
        step()


@pytest.fixture
def sources():
    return link({"first": FIRST, "later": LATER}, {}, EXPORTS, {}, ())


def loaded(sources, monkeypatch):
    for name, source in sources.items():
        monkeypatch.setitem(sys.modules, name, ModuleType(name))
        run(source, vars(sys.modules[name]))
    return sys.modules["first"]


def test_scopes_aliases_and_late_imports_keep_their_meaning(sources, monkeypatch):
    first = loaded(sources, monkeypatch)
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


def linked(source, config=None, live=(), later=""):
    """The linked source of a module with a function `start`, and that function."""
    units = {"first": {"evencell/main.py": source}, "later": {"evencell/late.py": later}}
    text = link(units, {}, {"evencell.main:start": "start"}, config or {}, live)["first"]
    scope = {"__name__": "first"}
    run(text, scope)
    return text, scope["start"]


def test_an_assignment_of_two_values_still_builds_no_tuple():
    assert "= 1, 2" in linked("def start(self):\n    self.a, self.b = 1, 2\n")[0]


def test_names_are_shared_only_between_objects_that_cannot_meet():
    text, start = linked("""
class Left:
    def __init__(self):
        self.left_mv = self.both_mv = len("a")
    def items(self):
        return self.left_mv, self.both_mv
class Right:
    def __init__(self):
        self.right_mv, self.both_mv = len("ab"), len("abc")
def start():
    left, right = Left(), Right()
    right.left_mv = 4  # which Right itself never mentions
    return left.items(), right.right_mv, right.both_mv, right.left_mv, list({5: 6}.items())
""")
    assert start() == ((1, 1), 2, 3, 4, [(5, 6)]) and "_mv" not in text


SETTINGS = """
class Part:
    def __init__(self, config):
        self._config = config
        self.extra = None
        self.runs = 0
        if config.get("extra.enabled"):
            self.extra = Extra()
    def run(self):
        extra, config = self.extra, self._config
        self.runs += 1
        kind = "fast" if config["part.kind"] == "a" else "slow"
        return extra and extra.work(), kind, self.runs, config["part.live"], config["part.driven"]
class Extra:
    def work(self):
        return "extra work"
def start(config):
    return Part(config).run(), config.get("part.unset", -2) ** 2, "part.kind" not in config
"""
CONFIG = {"part.kind": "a", "part.live": 1, "part.driven": 2}


@pytest.mark.parametrize("extra", [{}, {"extra.enabled": False}, {"extra.enabled": True}])
def test_fixed_settings_are_folded_and_those_that_the_bench_changes_are_not(extra):
    text, start = linked(SETTINGS, CONFIG | extra, ["part.live"], "KEY = 'part.driven'")
    work = "extra work" if any(extra.values()) else None
    changed = {"part.live": 7, "part.driven": 8}
    assert start(changed) == ((work, "fast", 1, 7, 8), 4, False)
    assert "slow" not in text and ("extra work" in text) == bool(work)


@pytest.mark.parametrize("first", ["0", "1", "None", "'a'", "True"])
def test_folding_keeps_the_value_and_the_effects_of_an_expression(first):
    source = f"""
def start():
    x, seen = {first}, []
    def note(value):
        seen.append(value)
        return value
    try:
        pass
    finally:
        if x is None:
            note("none")
    return [
        x and note(1), note(0) or x, note(2) and x and note(3), x or note(4), not x,
        x is True, x == 1, x in ("a", None), x is not None and x != 0 and note(5),
    ], seen
"""
    scope = {}
    exec(source, scope)
    assert repr(linked(source)[1]()) == repr(scope["start"]())


def test_a_method_that_only_the_bench_calls_is_loaded_with_the_bench(monkeypatch):
    main = """
class Part:
    def __init__(self):
        self._mv = len("abc")
    @property
    def shown(self):
        return "%d mV" % self._mv
def start():
    from .late import Bench
    return Bench(Part())
"""
    late = """
class Bench:
    def __init__(self, part):
        self._part = part
    def show(self):
        return self._part.shown
"""
    units = {"first": {"evencell/main.py": main}, "later": {"evencell/late.py": late}}
    sources = link(units, {}, {"evencell.main:start": "start"}, {}, ())
    assert "%d mV" not in sources["first"]
    assert loaded(sources, monkeypatch).start().show() == "3 mV"


MERGED = """
log = []
def note(value):
    log.append(value)
    return value
def larger(a, b):
    return max(a, b)
def first_odd(values):
    for value in values:
        if value & 1:
            return value
class Top:
    size = 1
    def __init__(self, mv):
        self.mv = note(mv)
    def kind(self):
        return "top"
    def hidden(self):
        return "never reached"
class Middle(Top):
    size = 2
    def kind(self):
        return "middle of " + super().kind()
    def hidden(self):
        return self.size
class Part(Middle):
    def __init__(self, mv):
        super().__init__(mv + 1)
    def raise_by(self, step, times):
        step += 1  # which is not the caller's
        if step > 3:
            return
        self.mv += step * times
    def side(self, limit):
        try:
            if self.mv > limit:
                return self.above(limit)
        finally:
            note("finally")
        if self.mv < limit:
            return -1
    def above(self, limit):
        step = self.mv - limit
        return step
def nested(step):
    return note(step) * 2
def later(step):
    return note(-step)
def countdown(left):
    if left:
        return countdown(left - 1)
def one(step):
    part, max = Part(step), 100
    part.raise_by(step, note(2))
    if step == 1:
        note("one")
    elif part.side(note(step * step)) == -1:
        note("below")
    nested(nested2(step))
    note(0) and later(step)
    max = larger(max, step)
    odd = first_odd((step, 7))
    return step, part.mv, part.kind(), part.hidden(), max, odd, countdown(2)
def nested2(step):
    return note(step + 10)
def start():
    return [one(step) for step in range(5)], log
"""


def test_merged_classes_and_functions_give_the_same_results_in_the_same_order():
    scope = {}
    exec(MERGED, scope)
    text, start = linked(MERGED)
    assert start() == scope["start"]()
    assert text.count("class ") == 1 and "never reached" not in text
    # Those that stay, with `trim`: note, larger, first_odd, kind, hidden, __init__, later,
    # countdown, one, nested2, start.
    assert text.count("def ") - text.count("def _()") <= 13


def test_a_base_that_something_else_names_stays_a_class_of_its_own():
    _, start = linked("""
class Base:
    def kind(self):
        return "base"
class Heir(Base):
    def kind(self):
        return "heir"
def start():
    return Base().kind(), Heir().kind()
""")
    assert start() == ("base", "heir")


def test_a_constructor_frees_itself_only_if_it_cannot_run_again():
    _, start = linked("""
class Once:
    def __init__(self):
        self.twice = Twice(), Twice()
        self.looped = []
        for _ in range(2):
            self.looped.append(Looped())
class Twice:
    def __init__(self):
        self.inner = Inner()
class Looped:
    def __init__(self):
        self.mv = len("a")
class Inner:
    def __init__(self):
        self.mv = len("ab")
def start():
    once = Once()
    return once, once.twice[1], once.looped[1], once.twice[1].inner
""")
    assert [type(each).__init__ is None for each in start()] == [True, False, False, False]


# A class of ours has a method with the name of one on the firmware's object.
SAME_NAME = """
class Ours:
    def limit_denominator(self, most):
        return "ours"
def start():
    theirs = Fraction(1, 3)
    return theirs.limit_denominator(2).numerator, Ours().limit_denominator(2)
"""


def test_a_port_s_call_on_someone_else_s_object_keeps_its_name():
    units = {"first": {"evencell_board/port.py": "from fractions import Fraction" + SAME_NAME}}
    scope = {}
    run(link(units, {}, {"evencell_board.port:start": "start"}, {}, ())["first"], scope)
    assert scope["start"]() == (1, "ours")


@pytest.mark.parametrize(
    ("source", "line"),
    [
        ("from fractions import Fraction" + SAME_NAME, 6),
        ("def start():\n    import machine\n    pwm = machine.PWM(1)", 3),
        ("def start():\n    board = __import__('machine')", 2),
        ("import sys\ndef start():\n    out = sys.stdout", 3),
        ("def start():\n    file = open('log')", 2),
        ("def start(part, side):\n    return getattr(part, side + '_mv')", 2),
        ("def start(part):\n    return part.__dict__['cell_mv']", 2),
        ("from array import array\nclass Row(array):\n    pass\nstart = Row", 2),
    ],
)
def test_what_cannot_be_shown_to_be_safe_is_refused_with_its_place(source, line):
    with pytest.raises(InputError, match=f"evencell/main.py, line {line}: cannot be linked"):
        linked(source)


def test_an_attribute_that_nothing_reads_is_not_stored():
    _, start = linked("""
class Part:
    def __init__(self, mv):
        self.unread = self.shown = mv
        self.counted = self.by_text = mv
        self.counted += 1
def start():
    part = Part(len("abc"))
    return part, part.shown, getattr(part, "by_text")
""")
    part, *values = start()
    assert values == [3, 3] and sorted(vars(part).values()) == [3, 3, 4]


def test_with_no_bench_only_the_settings_that_code_may_read_remain():
    config = {"a.folded": 1, "a.unread": 2, "a.listed": 3, "b.low_mv": 4, "c.high": 5}
    source = f"""
CONFIG = {config}
def start():
    config, keys = CONFIG, ["a.listed", "b.%s_mv" % "low", "c." + "high"]
    return [config["a.folded"]] + [config[key] for key in keys], len(config)
"""
    exports = {"evencell.main:start": "start", "evencell.main:CONFIG": "CONFIG"}
    scope = {}
    run(link({"first": {"evencell/main.py": source}}, {}, exports, config, None)["first"], scope)
    assert scope["start"]() == ([1, 3, 4, 5], 3)


def test_a_command_in_the_first_unit_outlasts_start_up():
    source = """
class Bench:
    def status(self):
        return self._cells(), self._cells()
    def _cells(self):
        return len("abc")
def start():
    return Bench()
"""
    scope, exports = {}, {"evencell.main:start": "start"}
    run(link({"first": {"evencell/main.py": source}}, {}, exports, {}, ())["first"], scope)
    bms = scope["start"]()
    scope["trim"]()
    assert bms.status() == (3, 3)

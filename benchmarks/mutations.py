"""Show that the tests can fail: break ten safety rules, one at a time, in a copy of the source."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

_ROOT = Path(__file__).parents[1]
_FOLDERS = ("lib", "host_sim", "benchmarks", "tests")
_TESTS = ("protection", "selector_circuits", "multi_transformer", "field", "fault_campaign")

# fmt: off
# The rule, its file under lib/evencell, the text that keeps it, and what breaks it.
RULES = (
    ("An exception turns every output off", "controller.py",
     "        self.hal.off()\n", ""),
    ("A high cell stops charging", "protection/faults.py",
     '("cell_high", CHARGE,', '("cell_high", 0,'),
    ("A dead cell stays blocked", "protection/faults.py",
     '("cell_dead", ALL, LATCH', '("cell_dead", ALL, AUTO'),
    ("No equalizer feeds a cold cell", "protection/faults.py",
     '("charge_cold", CHARGE | FEED', '("charge_cold", CHARGE'),
    ("A third over-current trip locks out", "protection/protection.py",
     'len(recent) >= config["limits.lockout_trips"]', "False"),
    ("Stale readings turn the outputs off", "protection/protection.py",
     "values[13] = max(age_ms)", "values[13] = 0"),
    ("An open tap is named", "sensors/plausibility.py",
     "return max(high, low)", "return -1"),
    ("Contacts settle before current flows", "equalizers/families/circuit.py",
     "self._wait(self._move_ms)", "self._wait(0)"),
    ("Current stops before a contact moves", "equalizers/families/circuit.py",
     "self._running and routed and not", "self._running and not"),
    ("The equalizer gives way to the load", "balancing/throttle.py",
     "if room_ma < full_ma:", "if False:"),
)
# fmt: on


def caught_by(file: str, kept: str, broken: str) -> str:
    """The first test that fails; "" if none does."""
    with TemporaryDirectory() as name:
        for folder in _FOLDERS:
            shutil.copytree(
                _ROOT / folder, Path(name, folder), ignore=shutil.ignore_patterns("__pycache__")
            )
        shutil.copy(_ROOT / "pyproject.toml", name)
        path = Path(name, "lib", "evencell", file)
        if path.read_text().count(kept) != 1:
            raise LookupError(f"{file} does not hold {kept!r} exactly once")
        path.write_text(path.read_text().replace(kept, broken))
        tests = [str(next(Path(name).glob(f"tests/**/test_{topic}.py"))) for topic in _TESTS]
        command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", *tests]
        done = subprocess.run(command, cwd=name, capture_output=True, text=True, check=False)
    failed = [line.split()[1] for line in done.stdout.splitlines() if line.startswith("FAILED")]
    return failed[0] if failed else ""


def main() -> None:
    # A test that fails anyway would seem to catch everything.
    if failing := caught_by(RULES[0][1], RULES[0][2], RULES[0][2]):
        sys.exit(f"{failing} fails with no rule broken")
    for rule, *change in RULES:
        print(f"{rule}: {caught_by(*change) or 'NOT CAUGHT'}", flush=True)


if __name__ == "__main__":
    main()

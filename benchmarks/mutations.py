"""Show that the tests can fail: break ten safety rules, one at a time, in a copy of the source."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.fixtures.mutations import RULES

_ROOT = Path(__file__).parents[1]
_FOLDERS = ("lib", "host_sim", "tests")
_TESTS = ("protection", "selector_circuits", "multi_transformer", "field", "fault_campaign")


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

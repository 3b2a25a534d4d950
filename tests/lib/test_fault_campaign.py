"""A short, seeded sample of the fault campaign."""

import pytest

from tests.fixtures.fault_campaign import campaign
from tests.fixtures.packs import KINDS


@pytest.mark.parametrize("kind", KINDS)
def test_faults_loads_and_commands_cause_no_violation(kind):
    assert campaign((kind, 8, 2)) == ""

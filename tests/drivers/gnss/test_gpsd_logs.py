"""Every recording of gpsd's, if GPSD_LOGS names the folder test/daemon of its source."""

import os
from pathlib import Path

import pytest

from tools.bench.gnss_logs import compare, logs_in


@pytest.mark.slow
def test_no_log_gives_a_wrong_time_and_each_that_gives_none_is_in_another_protocol():
    if "GPSD_LOGS" not in os.environ:
        pytest.skip("GPSD_LOGS does not name gpsd's folder test/daemon")
    results = {log.name: compare(log) for log in logs_in(Path(os.environ["GPSD_LOGS"]))}
    assert len(results) > 100
    assert not [name for name, each in results.items() if each.wrong]
    missed = {each.protocol for each in results.values() if each.gpsd_has_fix and not each.fixes}
    assert missed.isdisjoint({None, "NMEA", "UBX"})

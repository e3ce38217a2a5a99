import logging
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from oms.build import COMPILED

if os.environ.get("OMS_COMPILE") == "1" and not COMPILED:
    raise pytest.UsageError("OMS_COMPILE=1, yet the tests have imported the plain build")

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")

# A shell starts a background job with SIGINT ignored, and the commands that tests interrupt would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _log_level():
    """Commands that tests call in-process set it for the rest of their own process."""
    yield
    logging.getLogger("oms").setLevel(logging.NOTSET)


def _fail_if_skipped(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Nothing may be skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))

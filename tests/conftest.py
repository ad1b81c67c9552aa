import signal

import pytest


@pytest.fixture(autouse=True, scope="session")
def _heed_ctrl_c():
    """A shell starts a background job with SIGINT ignored, which the tests' own processes would inherit."""
    signal.signal(signal.SIGINT, signal.default_int_handler)

import signal

import pytest

# A shell's background jobs inherit an ignored SIGINT, and would pass it to our scripts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=[False, True], ids=["processes", "threads"])
def threads(request: pytest.FixtureRequest) -> bool:
    return request.param

import gc

import pytest


@pytest.fixture(autouse=True, scope="module")
def collect_seldom():
    """Tracing makes millions of objects, and the collector would go over them again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, *usual[1:])
    yield
    gc.set_threshold(*usual)

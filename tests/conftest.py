import gc


def pytest_collection_finish():
    """The modules and the tests live to the end, so the collector need not search them again."""
    gc.freeze()
    gc.set_threshold(20_000)

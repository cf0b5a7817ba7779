def pytest_collection_modifyitems(items):
    """The installed wheel borrows the loops that other tests have compiled, so it comes last."""
    items.sort(key=lambda item: "site" in item.fixturenames)

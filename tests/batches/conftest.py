import pytest


@pytest.fixture
def again(tmp_path):
    """Runs the folder `in` into the folder `out`."""
    import mcsim

    return lambda **options: mcsim.batch(
        tmp_path / "in", tmp_path / "out", progress=False, **options
    )

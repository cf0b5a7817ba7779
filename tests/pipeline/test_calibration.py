"""A small seeded part of `make calibrate`."""

from dataclasses import replace

import calibration
import pytest

from mcsim.simulation.estimate import Estimate

SETTINGS = {setting.name: setting for setting in calibration.SETTINGS}
SMALL = replace(calibration.SETTINGS[0], measures=("mean(total)", "scr(total, 0.9)"), paths=4096)


@pytest.mark.parametrize(
    "setting",
    [
        SMALL,
        replace(SETTINGS["nested"], measures=("unpaid(x, total, 0.8)",), paths=4096),
        replace(SETTINGS["signed weights"], measures=("TVaR(total, 0.9)",), paths=4096),
        replace(SETTINGS["Sobol"], measures=("prob(total > 6)",), paths=4096),
        replace(SETTINGS["level beside an atom"], measures=("mean(x)", "TVaR(x, 0.99)")),
    ],
    ids=lambda setting: setting.name,
)
@pytest.mark.thinned(2)
def test_error_rates_meet_their_targets(setting):
    cells = calibration.trials(setting, range(120))
    assert all(cell["judged"] > 60 for cell in cells)
    assert not any(calibration.shortfalls(cells))


def test_errors_a_third_too_small_would_show(monkeypatch):
    stderr = Estimate.stderr.func
    monkeypatch.setattr(Estimate, "stderr", property(lambda estimate: stderr(estimate) * 2 / 3))
    assert "coverage" in calibration.shortfalls(calibration.trials(SMALL, range(120)))[0]

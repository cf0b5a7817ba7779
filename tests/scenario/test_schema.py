import json

import jsonschema
import pytest

import mcsim
from mcsim.io import bundled
from mcsim.io.scenarios import read_toml, scenario_files


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(json.dumps(mcsim.schema(), allow_nan=False))
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def complaints(validator, paths):
    return [(p.name, e.json_path) for p in paths for e in validator.iter_errors(read_toml(p))]


def test_every_bundled_file_fits(validator):
    paths = [*bundled.scenarios().values(), *scenario_files(bundled.suites().values())]
    assert complaints(validator, paths) == []


def test_every_example_fits(validator, shared):
    assert complaints(validator, sorted((shared / "examples").rglob("*.toml"))) == []


@pytest.mark.parametrize("risk", [{"type": "gamma", "shap": 2}, {"type": "gamma", "shape": -1}, {}])
def test_a_wrong_key_or_value_does_not(validator, risk):
    assert not validator.is_valid({"model": {"type": "portfolio", "risks": {"x": risk}}})

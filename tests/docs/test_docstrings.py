"""Help at the prompt: every public object has a true signature, its parameters and an example."""

import doctest
import inspect
import pydoc
import subprocess
import sys

import pytest
import reference_pages

import mcsim
from mcsim.distributions import Gamma, Normal, Poisson, Scipy
from mcsim.introspection import public_names
from mcsim.scenario.settings import Steps
from mcsim.spec import Spec

PUBLIC = reference_pages.public_objects()
SPECS = {
    n: value for n, value in PUBLIC.items() if inspect.isclass(value) and issubclass(value, Spec)
}
LONGEST_HELP = 220

every_object = pytest.mark.parametrize("name", PUBLIC)


def methods(value):
    members = [getattr(value, n) for n in public_names(value)] if inspect.isclass(value) else []
    return [member for member in members if inspect.isfunction(member) or inspect.ismethod(member)]


def documented(value, *kinds):
    sections = [s for s in reference_pages.parsed(value) if s.kind.value in kinds]
    return [entry for section in sections for entry in section.value]


def documented_names(value):
    entries = documented(value, "parameters", "attributes")
    assert all(entry.description for entry in entries)
    return sorted(entry.name.lstrip("*") for entry in entries)


def parameter_names(value):
    return sorted(inspect.signature(value).parameters.keys() - {"self"})


@every_object
def test_the_examples_run(name, tmp_path, monkeypatch):
    """An example may use the name that it documents, and must import all else."""
    monkeypatch.chdir(tmp_path)
    value = PUBLIC[name]
    assert ">>>" in value.__doc__
    for owner in (value, *methods(value)):
        known = {value.__name__: value}
        test = doctest.DocTestParser().get_doctest(owner.__doc__ or "", known, name, None, 0)
        report = []
        runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
        assert not runner.run(test, out=report.append).failed, "".join(report)
    assert not list(tmp_path.iterdir())


@every_object
def test_the_documented_parameters_are_those_of_the_signature(name):
    value = PUBLIC[name]
    if not inspect.isclass(value) or name in SPECS or inspect.isfunction(value.__init__):
        assert documented_names(value) == parameter_names(value)
    else:
        assert documented_names(value) == sorted(inspect.get_annotations(value))
    if inspect.isfunction(value) and inspect.signature(value).return_annotation != "None":
        assert documented(value, "returns")
    for method in methods(value):
        assert documented_names(method) in ([], parameter_names(method)), method


@pytest.mark.parametrize("name", SPECS)
def test_help_is_short_and_about_mcsim(name):
    text = pydoc.plain(pydoc.render_doc(SPECS[name]))
    assert len(text.splitlines()) <= LONGEST_HELP
    assert text.count("pydantic") <= 1  # among the base classes
    assert "Annotated" not in text.partition("Method resolution order")[0]


def test_the_reference_page_has_every_object_and_no_raw_section():
    page = "\n\n".join(reference_pages.python())
    assert page.count("\n### ") == len(PUBLIC)
    assert "\n---" not in page


def test_a_signature_shows_the_keys_before_and_after_first_use():
    expected = "(mean: float, sd: float, *, times: float = 1.0, "
    expected += "excess_of: float | None = None, cap: float | None = None)"
    assert str(inspect.signature(Normal)) == expected
    Normal(mean=0, sd=1)
    assert str(inspect.signature(Normal)) == expected
    inspect.signature(Scipy).bind(name="fisk", c=3)
    inspect.signature(Steps).bind(**{"from": 0, "to": 1, "steps": 2})


def test_a_signature_builds_no_validator():
    code = (
        "import inspect; from mcsim.distributions import Gamma; inspect.signature(Gamma); "
        "assert not Gamma.__pydantic_complete__"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_subclass_shows_its_own_keys_and_methods():
    class Indexed(Gamma):
        index: float = 1.0

        def draw_twice(self): ...

    class Erlang(Gamma):
        def __init__(self, phases, rate=1):
            super().__init__(shape=phases, rate=rate)

    assert {"index", "shape"} <= inspect.signature(Indexed).parameters.keys()
    assert "draw_twice" in dir(Indexed)
    assert str(inspect.signature(Erlang)) == "(phases, rate=1)"


def test_completion_offers_keys_and_methods_only():
    names = set(dir(Gamma(shape=2, rate=1)))
    assert {"shape", "times", "sf", "stop_loss", "model_copy", "to_dict"} <= names
    assert not names & {"model_dump", "model_fields", "parse_obj", "fast_isf", "_sf"}


def test_the_schema_describes_tables_briefly_and_keys_singly():
    schema = mcsim.schema()
    for table in (schema, *schema["$defs"].values()):
        assert "---" not in table.get("description", "")
        assert ">>>" not in table.get("description", "")
    for name in (Gamma.__name__, Poisson.__name__, "Compound"):
        keys = schema["$defs"][name]["properties"]
        assert all(keys[key]["description"] for key in keys.keys() - {"type"})

"""Calling a user's formula, or a function that builds a model, at one point of a check."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any

from mcsim.errors import InputError, own_traceback, shown
from mcsim.models import Function, Model
from mcsim.scenario import keys
from mcsim.validation.formula_check import Parameters
from mcsim.validation.law_check import Tails, tails_of


def _by_last_name(parameters: Parameters) -> Parameters:
    return {keys.steps(key)[-1]: value for key, value in parameters.items()}


def tails_at(formula: Any, parameters: Parameters, model: Model) -> Tails:
    own = model.arguments if isinstance(model, Function) else {}
    return tails_of(formula, {"model": model} | own | _by_last_name(parameters))


def built_model(factory: Callable[..., Any], parameters: Parameters) -> Model:
    try:
        return Model.from_dict(factory(**parameters))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"building the model raised {own_traceback(error)}") from error


def value_at(formula: Any, parameters: Parameters, model: Model) -> float:
    where = f" at {parameters}" if parameters else ""
    try:
        value = _call(formula, parameters, model) if callable(formula) else formula
    except Exception as error:
        raise InputError(f"the formula{where} raised {own_traceback(error)}") from error
    try:
        if math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"the formula gave {shown(value)}{where}, which is not a finite number")


def _call(formula: Callable[..., Any], parameters: Parameters, model: Model) -> Any:
    """By the parameters' last names if the function takes those, else with the model."""
    named = _by_last_name(parameters)
    try:
        if isinstance(model, Function):
            taken = inspect.signature(formula).parameters.keys()
            if taken and taken <= model.arguments.keys():
                named = parameters = {name: model.arguments[name] for name in taken}
        inspect.signature(formula).bind(**named)
    except (TypeError, ValueError):
        return formula(model)
    return formula(**named) if len(named) == len(parameters) else formula(model)

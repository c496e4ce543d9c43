"""A user's own solver: one function from a problem to a plan."""

import inspect
import pickle
from collections.abc import Callable, Mapping
from pathlib import Path

from fogward.errors import InputError
from fogward.model.plan import placement_of
from fogward.plugins import describe, installed, load_function, printing_to_stderr
from fogward.solvers.protocol import Answer, Request, Solver

ENTRY_POINTS = "fogward.solvers"

Function = Callable[..., Mapping[str, str | None]]


def solver_of(function: Function) -> Solver:
    """For a function passed in Python, whose caller wants its exceptions as they are."""

    def run(request: Request) -> Answer:
        plan = function(request.problem, **_options(function, request))
        return Answer(placement_of(request.problem, plan))

    return Solver(run)


def function_named(choice: str) -> Function:
    return load_function(installed(ENTRY_POINTS).get(choice, choice), usual="solve")


def solver_named(choice: str) -> tuple[str, Solver]:
    """For `module:function`, a file or an entry point. Whatever it does wrong is an InputError."""
    function, name = function_named(choice), Path(choice).name

    def run(request: Request) -> Answer:
        # A copy, so that sorting an array in place cannot change what the plan is scored on.
        problem = pickle.loads(pickle.dumps(request.problem))
        try:
            with printing_to_stderr():
                plan = function(problem, **_options(function, request))
        except (Exception, SystemExit) as error:
            raise InputError(f"solver {name} raised {describe(error)}") from error
        try:
            return Answer(placement_of(request.problem, plan))
        except InputError as error:
            raise InputError(f"solver {name} returned an invalid plan ({error})") from None

    return name, Solver(run)


def _options(function: Function, request: Request) -> dict[str, int]:
    try:
        takes_seed = "seed" in inspect.signature(function).parameters
    except ValueError:  # Compiled functions often have no signature.
        takes_seed = False
    return {"seed": request.seed} if takes_seed else {}

from pathlib import Path
from typing import Annotated

import typer


def generate(
    patients: Annotated[int, typer.Option(min=0, help="How many patients.")] = 40,
    servers: Annotated[int, typer.Option(min=0, help="How many servers.")] = 6,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same problem.")] = 0,
    out: Annotated[
        Path | None, typer.Option(help="The file to write.", show_default="standard output")
    ] = None,
) -> None:
    """Draw a synthetic problem from the paper's Table III."""
    from fogward.formats.output import write_text
    from fogward.formats.problem import problem_json
    from fogward.model.generate import generate_problem

    text = problem_json(generate_problem(patients, servers, seed=seed))
    if out is None:
        print(text, end="")
    else:
        write_text(out, text)

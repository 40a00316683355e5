"""Write a model to a file that any MIP solver reads."""

from pathlib import Path
from typing import Any

from pyomo.opt import ProblemFormat

from regen_model.errors import InputError
from regen_model.optimisers.overlap.paper_constraints import literal_model
from regen_model.optimisers.overlap.problem import OverlapProblem
from regen_model.optimisers.overlap.strong_constraints import strong_model
from regen_model.optimisers.overlap.subproblems import reduce_problem
from regen_model.settings.mip import MipSettings

_FORMATS = {".lp": ProblemFormat.cpxlp, ".mps": ProblemFormat.mps}


def export_model(problem: OverlapProblem, settings: MipSettings, path: Path) -> None:
    """Write the whole overlap model to a file, as LP or MPS by the path's suffix.

    `settings.form` chooses the paper's constraints as printed (literal), or the smaller model with
    the same optimum (strong).
    """
    if settings.form == "literal":
        model = literal_model(problem)
    else:
        reduction = reduce_problem(problem)
        model = strong_model(reduction.whole.system, reduction.events)
    if not len(model.overlap):
        raise InputError("There is no model to write: no two phases can be made to overlap")
    write_model(model, path)


def write_model(model: Any, path: Path) -> None:
    """Write a Pyomo model as LP or MPS, by the path's suffix, keeping its names."""
    if (file_format := _FORMATS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: a model's file name must end in .lp or .mps")
    try:
        model.write(str(path), format=file_format, io_options={"symbolic_solver_labels": True})
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from error

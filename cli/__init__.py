"""The `regen` command.

`run`, `sweep`, `intake`, `verify`, `example`, `serve`, `report`, `trial`, `history` and
`maintenance` hold the commands, and `options` the options that they share. `flow_server` starts
Prefect, `launch` prepares a flow, `progress` shows it as it goes, `outcome` words its end, and
`terminal` prints. This module joins the commands into the program. Each command imports what it
needs only when it is used, so that help is quick and the server starts early.
"""

import errno
import gc
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from regen_cli import (
    example,
    history,
    intake,
    maintenance,
    report,
    run,
    serve,
    sweep,
    trial,
    verify,
)
from regen_cli.terminal import print_error
from regen_model.errors import InputError, RegenError
from regen_model.runtime.memory import limit_heaps

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (
    run.run,
    run.evaluate,
    sweep.sweep,
    intake.check,
    intake.init,
    verify.verify,
    example.example,
    serve.serve,
    serve.publish,
    serve.accept,
    report.report,
    history.runs,
    history.show,
    history.diff,
    history.sql,
    maintenance.export,
    maintenance.promote,
    maintenance.gc,
):
    app.command()(command)
app.add_typer(trial.app, name="trial")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"regen {version('regen')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Move a metro's timetable by seconds, so that it draws less energy.

    To see it work on an example, use `regen run`.
    """


def main() -> None:
    """Carry out the command, and exit with 0 on success, 2 on bad input and 1 otherwise."""
    # By default, NumPy's idle threads spin for a while, and take the cores from other work.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    limit_heaps()
    try:
        app(prog_name="regen")
    except RegenError as error:
        print_error(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        message = str(error)
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            message += "; free some space, for one with `regen gc`"
        print_error(message)
        sys.exit(1)
    finally:
        # Python would otherwise search all of a job's objects for garbage, only to exit.
        gc.freeze()

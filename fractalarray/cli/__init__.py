"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
import os
import signal
import sys
from typing import Annotated

import typer

from fractalarray._version import __version__
from fractalarray.cli import other_commands, study_commands, verdict_commands
from fractalarray.cli.code_pages import spell_out_on_streams
from fractalarray.cli.failures import INTERRUPTED, guarded
from fractalarray.cli.tasks import EXAMPLES, ByTask, epilog
from fractalarray.text.commands import command


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fractalarray {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Design an antenna array, solve it in openEMS or NEC-2, and judge it.

    Exit status: 0 passed, 1 a physics check failed, 2 bad input, 3 solver missing or failed,
    4 a fault in fractalarray.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=ByTask,
        epilog=f"Each command lists its options, with examples, as in {command('run', '--help')}.",
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_top)
    commands = vars(verdict_commands) | vars(study_commands) | vars(other_commands)
    for name in EXAMPLES:
        if group := commands.get(f"{name}_app"):
            for each in group.registered_commands:
                each.epilog = epilog(f"{name} {each.name or each.callback.__name__}")
            app.add_typer(group, name=name, epilog=epilog(name))
        else:
            app.command(name, epilog=epilog(name))(guarded(commands[name]))
    return app


def main() -> None:
    # The matrices here are small, and idle BLAS threads would spin on the solvers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage; collecting among them costs a tenth of a short run.
    gc.set_threshold(200_000)
    spell_out_on_streams()
    for stop in (signal.SIGINT, signal.SIGTERM):  # a shell starts background jobs ignoring SIGINT
        signal.signal(stop, signal.default_int_handler)
    try:
        build_app()(prog_name="fractalarray")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.freeze()  # nor need they be searched on the way out

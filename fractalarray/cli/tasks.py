"""The commands by task, with the examples that `--help` and the manual show."""

from typing import Any

from typer.core import TyperGroup

from fractalarray.text.commands import PROGRAM

# Read in this order, each example finds the files that it names.
TASKS: dict[str, dict[str, tuple[str, ...]]] = {
    "Describe an array": {
        "cases": ("cases", "cases specification > mine.toml"),
        "design": ("design mine.toml",),
    },
    "Solve and judge it": {
        "run": ("run mine.toml --solver nec2", "run quick --solver openems --solver nec2"),
    },
    "Meet a specification": {
        "optimise": ("optimise mine.toml --vary element.length=22mm:25mm --solver nec2",),
        "weights": ("weights mine.toml --solver nec2",),
    },
    "Study a design": {
        "sweep": (
            "sweep quick --theta 60:120:7 --solver nec2",
            "sweep dipole --vary element.length=0.44:0.5:4 --solver nec2",
        ),
        "tolerance": ("tolerance quick --phase-deg 5 --trials 200 --solver nec2",),
        "converge": ("converge dipole",),
        "dimension": ("dimension paper --ideal",),
        "figures": ("figures",),
    },
    "Work with other tools": {
        "export": ("export quick --format nec --out deck",),
        "inspect": ("inspect pattern.ffd --plot pattern.png",),
        "compare": ("compare quick pattern.ffd",),
    },
    "Catch changes in CI": {
        "regress": ("regress mine.toml --update --solver nec2", "regress mine.toml --solver nec2"),
        "diff": ("diff results/quick/openems/result.h5 results/quick/nec2/result.h5",),
    },
    "Set up": {
        "solvers": ("solvers", "solvers install openems --if-missing"),
        "cache": ("cache", "cache clear"),
    },
}
EXAMPLES = {name: lines for commands in TASKS.values() for name, lines in commands.items()}


def examples_of(command: str) -> list[str]:
    """Return the examples of a command, or of a subcommand such as "cache clear"."""
    lines = EXAMPLES[command.partition(" ")[0]]
    return [f"{PROGRAM} {line}" for line in lines if line.startswith(command)]


def epilog(command: str) -> str:
    # Click leaves a paragraph unwrapped if it starts with \b.
    return "\n  ".join(["\b\nExamples:", *examples_of(command)])


class ByTask(TyperGroup):
    """Lists the commands under their tasks, each with its whole first sentence."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, names in TASKS.items():
            with formatter.section(task):
                formatter.write_dl(
                    [(n.ljust(width), self.commands[n].get_short_help_str(200)) for n in names]
                )

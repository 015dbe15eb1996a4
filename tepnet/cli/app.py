"""The commands, and what they all share: option groups, plain messages and exit codes."""

import inspect
import io
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from functools import cache, wraps
from importlib import import_module
from typing import Annotated, Any, get_args

import typer

from tepnet import __version__
from tepnet.cli.console import note
from tepnet.errors import ConvergenceWarning, InputError, InputWarning

BAD_INPUT = 2

_COMPILING = "Compiling, which can take up to a minute. Later runs reuse the compiled code."
_COMMANDS = (
    "solve",
    "routes",
    "study",
    "sweep",
    "compare",
    "design",
    "calibrate",
    "map",
    "check",
    "convert",
    "demand",
    "networks",
)


def build_app(first_word: str | None = None) -> typer.Typer:
    """Register the function `command` of each command's module, or only of the one named."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_tepnet)
    for name in [first_word] if first_word in _COMMANDS else _COMMANDS:
        app.command(name)(_wrap(import_module(f"tepnet.cli.{name}").command))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tepnet {__version__}")
        raise typer.Exit


def _tepnet(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Traffic equilibrium with nonadditive route costs.

    To start: tepnet solve demo-city --out results

    Exit codes: 0 done, 2 bad input, 3 not converged, 130 interrupted.
    """


def _wrap(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command, assigned=("__name__", "__doc__"))
    def run(**values: Any) -> None:
        from tepnet.compiled import on_compile

        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a label must not crash a legacy console
                stream.reconfigure(errors="backslashreplace")
        say = cache(note)  # each text once
        with warnings.catch_warnings(), on_compile(lambda: say(_COMPILING)):
            for category in (InputWarning, ConvergenceWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            try:
                _call(command, values)
            except InputError as error:
                note(f"error: {error}")
                raise typer.Exit(BAD_INPUT) from None

    parameters = sorted(_flat_parameters(command), key=_place_in_help)
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flat_parameters(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    """List a command's parameters, with the fields of a dataclass in the place of that class."""
    for parameter in inspect.signature(function, eval_str=True).parameters.values():
        if is_dataclass(parameter.annotation):
            yield from _flat_parameters(parameter.annotation)  # type: ignore[arg-type]
        else:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def _place_in_help(parameter: inspect.Parameter) -> tuple[bool, bool]:
    """What is required comes first, and the many flags that have a panel of their own last."""
    options = get_args(parameter.annotation)[1:]
    in_panel = any(getattr(option, "rich_help_panel", None) for option in options)
    return in_panel, parameter.default is not parameter.empty


def _call(function: Callable[..., Any], values: dict[str, Any]) -> Any:
    """Call a command with the values of its flat parameters."""
    arguments = {
        name: _call(each.annotation, values) if is_dataclass(each.annotation) else values[name]  # type: ignore[arg-type]
        for name, each in inspect.signature(function, eval_str=True).parameters.items()
    }
    return function(**arguments)

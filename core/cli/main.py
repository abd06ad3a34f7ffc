"""The `pliant` command: its arguments, and the exit status for each way of ending."""

import argparse
import io
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from ... import __version__
from ..errors import BakeError, Cancelled, InputError
from ..io.export import FORMATS
from ..scene.conventions import AXES, PER_METRE
from ..scene.model import Body
from ..scene.wording import suggestion
from ..system.headroom import naming_shortage, shortage_text
from ..system.paths import reachable
from . import batches, commands, fitting
from .display import printable

DONE, FAILED, BAD_INPUT, CANCELLED = 0, 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if wrong := re.search(r"invalid choice: '(.*)' \(choose from (.*)\)", message):
            message += ". " + suggestion(wrong[1], re.findall(r"\w+", wrong[2]))
        raise InputError(
            f"{message.rstrip('. ')}{'' if '?' in message else '.'} See '{self.prog} --help'."
        )


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name need not fit the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    try:
        options = _parse(arguments)
        with naming_shortage():
            options.run(options)
    except InputError as error:
        return _end(BAD_INPUT, error)
    except BakeError as error:
        return _end(FAILED, error)
    except (Cancelled, KeyboardInterrupt):
        return _end(CANCELLED, "Cancelled.")
    except MemoryError as error:
        return _end(FAILED, shortage_text(error))
    except BrokenPipeError:
        return DONE
    except OSError as error:
        if error.filename is None:
            return _end(FAILED, f"The system refused: {error.strerror or error}")
        return _end(BAD_INPUT, f"{error.filename}: {error.strerror}. Choose another place.")
    return DONE


def _end(status: int, message: object) -> int:
    print(f"pliant: {printable(str(message))}", file=sys.stderr)
    return status


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="pliant", description="Bake soft bodies made of real materials.")
    parser.add_argument("--version", action="version", version=f"pliant {__version__}")
    group = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for declare in (_bake, _mesh, _export, _preview, _batch, _compile, _info):
        name = declare.__name__.lstrip("_")
        run = getattr(commands, name)
        command = group.add_parser(name, help=run.__doc__, description=run.__doc__)
        command.set_defaults(run=run)
        declare(command)
    fitting.declare(group)
    options, unknown = parser.parse_known_args(arguments)
    if unknown:
        command = group.choices[options.command]
        hint = suggestion(unknown[0], re.findall(r"--\w+", command.format_help()))
        command.error(f"{unknown[0]} is not an argument that this command takes. {hint}")
    return options


def _bake(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("input", type=reachable, metavar="INPUT", help="a scene file, a .blend, or a mesh to drop")
    add("-o", "--out", type=reachable, metavar="DIR", help="the bake folder (default: NAME_bake)")
    _settings(command)
    add("--threads", type=int, metavar="N", help="default: one for each core, up to 8")
    add("--resume", action="store_true", help="carry on from what DIR holds of the same scene")


def _settings(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a value, such as scene.fps=30 or beam.young=1e6; may be repeated",
    )
    add("--device", default="auto", metavar="auto|cpu|gpu", help="where to solve (default: auto)")
    _conventions(command)


def _conventions(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--up", type=str.lower, choices=AXES, help="the axis that is up in a bare mesh (z)")
    add("--units", type=str.lower, choices=PER_METRE, help="of a bare mesh's coordinates (m)")


def _mesh(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("model", type=reachable, metavar="MODEL", help="a surface or a volume file")
    add("-o", "--out", type=reachable, metavar="OUT.vtu", required=True, help="the file to write")
    add("--nodes", type=int, default=Body.nodes, metavar="N", help="about this many (%(default)s)")
    _conventions(command)


def _export(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("bake", type=reachable, metavar="DIR", help="a bake folder")
    add("--format", metavar="|".join(FORMATS), help="default: the extension of OUT")
    add("-o", "--out", metavar="OUT", required=True, help="a file, or a folder for several")
    add("--body", action="append", metavar="NAME", help="only this body; may be repeated")


def _preview(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("bake", type=reachable, metavar="DIR", help="a bake folder")
    add("-o", "--out", type=reachable, metavar="OUT", required=True, help="a .png or a .gif")
    add("--frame", type=int, metavar="N", help="only this frame")
    add("--width", type=int, default=480, metavar="PIXELS", help="of each frame (%(default)s)")


def _batch(command: argparse.ArgumentParser) -> None:
    batches.declare(command)
    _settings(command)


def _compile(_: argparse.ArgumentParser) -> None:
    """It takes no arguments."""


def _info(command: argparse.ArgumentParser) -> None:
    command.add_argument("bake", type=reachable, metavar="DIR", nargs="?", help="a bake folder")

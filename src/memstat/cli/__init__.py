"""The `memstat` command. It parses arguments and prints; the work is done by the API."""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import click

from memstat.cli import inference_commands, model_commands, spec_commands
from memstat.cli.terminal import prepare_streams, say
from memstat.errors import MemstatError, MemstatWarning
from memstat.support.version import __version__

_BAD_INPUT = 2
_INTERRUPTED = 130


@click.group(
    commands=[*spec_commands.COMMANDS, *model_commands.COMMANDS, *inference_commands.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="memstat")
def memstat() -> None:
    """Measure the mass, width and couplings of a semi-invisible resonance.

    Start with `memstat init`, then `memstat infer spec.json`.

    Exit status: 0 done, 1 the fit did not converge, 2 bad spec, data or usage.
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MemstatWarning)  # printed with the result instead
            status = memstat.main(arguments, prog_name="memstat", standalone_mode=False)
        sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        return _BAD_INPUT
    except MemstatError as error:
        say(f"error: {error}")
        return _BAD_INPUT
    except MemoryError:
        say("error: out of memory; use fewer events, bins or integration points")
        return _BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        say("interrupted")
        return _INTERRUPTED
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            say(f"error: {error}")
        # Python flushes standard output once more when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BAD_INPUT
    return int(status or 0)


def main() -> NoReturn:
    # memstat's own threads do the work; those of the linear algebra library only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A batch system's SIGTERM then removes unfinished files, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    prepare_streams()
    # The libraries create many lasting objects. Scanning them, also at exit, costs half a second.
    gc.set_threshold(100_000)
    status = run()
    gc.freeze()
    sys.exit(status)

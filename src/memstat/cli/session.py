"""One run of a command: its model, and where its results go."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from memstat.cli.terminal import Table, print_blocks, say
from memstat.errors import UsageError
from memstat.support.files import atomic_path, check_output, make_folder
from memstat.support.threads import thread_count

if TYPE_CHECKING:
    from memstat.model import Model

STANDARD_OUTPUT = Path("-")


@dataclass(frozen=True)
class Outputs:
    output: Path | None
    plots: Path | None = None
    plot_format: str = "png"

    def check(self, inputs: Sequence[Path], *others: Path | None) -> None:
        """Find a bad path before the work starts."""
        files = [path for path in (self.output, *others) if path and path != STANDARD_OUTPUT]
        if self.plots:
            make_folder(self.plots)
            check_output(self.plots / f"plot.{self.plot_format}")
        for path in files:
            check_output(path, inputs)
        if len({path.resolve() for path in files}) < len(files):
            raise UsageError("two outputs have the same path")

    @contextmanager
    def stream(self) -> Iterator[TextIO]:
        """The file of `-o`, written whole or not at all."""
        if self.output is None or self.output == STANDARD_OUTPUT:
            yield sys.stdout
            return
        with atomic_path(self.output) as scratch, scratch.open("w", encoding="utf-8") as stream:
            yield stream

    def deliver(
        self, content: Any, blocks: Iterable[Table | str], warnings: Iterable[str], *subject: Any
    ) -> dict[str, Any]:
        """Print, and write any `content` as JSON. Returns what `--plots` drew of the `subject`."""
        print_blocks(blocks, sys.stderr if self.output == STANDARD_OUTPUT else sys.stdout)
        sys.stdout.flush()
        for warning in warnings:
            say(f"warning: {warning}")
        if self.output and content is not None:
            with self.stream() as stream:
                stream.write(json.dumps(content, indent=2, allow_nan=False) + "\n")
        drawn = {}
        if self.plots and subject:
            from memstat import plots

            drawn = plots.figures(*subject)
            plots.save(drawn, self.plots, format=self.plot_format)
            say(f"wrote {len(drawn)} plots to {self.plots}")
        elif self.plots:
            say("warning: this command draws no plots")
        return drawn


@dataclass(frozen=True, kw_only=True)
class Session(Outputs):
    spec: Path
    start: dict[str, float]
    fix: dict[str, float]
    method: str | None
    data: tuple[str, ...]
    patches: tuple[Path, ...]
    seed: int | None
    jobs: int | None
    scheduler: str | None

    def load(
        self, *other_outputs: Path | None, distributes: bool = False, drop_calibration: bool = False
    ) -> "Model":
        from memstat.model.loading import build_model
        from memstat.spec import load_spec
        from memstat.spec.inputs import input_files

        if self.scheduler and not distributes:
            say("warning: this command runs on this machine; --scheduler has no effect")
        data = list(self.data) or None
        options: dict[str, Any] = {"data": data, "method": self.method, "patches": self.patches}
        spec = load_spec(self.spec, drop_calibration=drop_calibration, **options)
        model = build_model(spec, data, self.start, self.fix, self.seed)
        self.check(input_files(model.spec), *other_outputs)
        return model

    def workers(self, tasks: int = 0, *, heavy: bool = False) -> dict[str, Any]:
        """Without --jobs, processes are started only for work that repays their start."""
        worth = thread_count() if heavy else tasks // 40
        automatic = 1 if self.scheduler else max(1, min(thread_count(), worth))
        return {"jobs": self.jobs or automatic, "scheduler": self.scheduler}

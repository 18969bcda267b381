"""The stages of a selection in groups, each as a Beam pipeline or from the checkpoints."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from submod._base import serialisation
from submod._groups import AnyStage, Shelf, Site, StageResult, Stages
from submod._io import storage
from submod._passes import PassRecord
from submod_beam._engine.checkpoints import Checkpoints, digest_of
from submod_beam._engine.engines import BeamEngine
from submod_beam._engine.pass_files import PassFiles
from submod_beam._engine.progress import PassProgress, log_resumed
from submod_beam._runners import Runner


@dataclass(frozen=True)
class StageFiles:
    """How a worker finds its stage, which is the plan of the `passing` files."""

    passing: PassFiles
    folder: str
    prefix: str

    @property
    def registered(self) -> dict[str, object]:
        return self.passing.registered

    def stage(self) -> AnyStage:
        return serialisation.loads(storage.read_bytes(self.passing.plan_path))

    def shelf(self) -> Shelf:
        return Shelf(self.folder)

    def site(self, threads: int) -> Site:
        return Site(self.passing.dataset(), self.shelf(), self.prefix, threads)


class BeamStages(Stages):
    engine: BeamEngine

    def __init__(
        self,
        engine: BeamEngine,
        runner: Runner,
        checkpoints: Checkpoints,
        check: Callable[[], None],
        on_cluster: bool,
    ) -> None:
        """`check` is called after each stage, and raises if the run must not go on."""
        super().__init__(engine)
        self._runner, self._checkpoints, self._check = runner, checkpoints, check
        self._on_cluster = on_cluster

    def execute(self, stage: AnyStage, record: PassRecord) -> StageResult[Any]:
        checkpoints, number, in_process = self._checkpoints, record.number, self._runner.in_process
        encoded = serialisation.dumps(stage)
        digest = digest_of(encoded)
        if (result := checkpoints.replayed(number, digest, serialisation.loads)) is not None:
            log_resumed(record)
            return result
        passing = PassFiles(
            self.engine.dataset_path(),
            "",
            checkpoints.stage(number, f"{digest}.plan", encoded),
            checkpoints.result_path(number, digest),
            {} if in_process else self.engine.registered,
        )
        files = StageFiles(passing, checkpoints.folder, f"pass-{number:04d}-{digest}")
        with PassProgress(record, self.engine.dataset, in_process, stage.tasks) as progress:
            counters = self._runner.run(lambda pipeline: self._build(pipeline, files, stage.tasks), number)
            stored = checkpoints.just_made(number, digest)
            progress.finish(self.engine.statistics.items, counters)
        self._check()
        return serialisation.loads(stored)

    def _build(self, pipeline: Any, files: StageFiles, tasks: int) -> None:
        from submod_beam._engine.stage_pipeline import build_stage  # A run that only replays needs no Beam.

        threads = self._runner.threads if self._runner.in_process else None
        build_stage(pipeline, files, tasks, threads, self._on_cluster)

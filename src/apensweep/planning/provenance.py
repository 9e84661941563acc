"""What the job that writes provenance.json is told."""

import json
from collections.abc import Iterable
from typing import Any

from apensweep.config.schema import Config
from apensweep.config.stored import published
from apensweep.files import checksum
from apensweep.indices.index import Index
from apensweep.jobs.provenance_settings import ProvenanceJob
from apensweep.planning.cohort import CohortPlan
from apensweep.planning.params import param
from apensweep.sources import package_digest, source_digest


class ProvenancePlan:
    def __init__(self, config: Config, indices: Iterable[Index], cohort: CohortPlan) -> None:
        self._config, self._indices, self._cohort = config, tuple(indices), cohort

    @param
    def settings(self, wildcards: Any) -> ProvenanceJob:
        config = self._config
        manifests = {"manifest": config.manifest, "awake": config.awake}
        return ProvenanceJob(
            json.dumps(published(config, self._cohort.results)),
            self._cohort.simulated,
            package_digest(),
            {key: checksum(path) for key, path in manifests.items() if path},
            {i.name: source_digest(i.user_file) for i in self._indices if i.user_file},
        )

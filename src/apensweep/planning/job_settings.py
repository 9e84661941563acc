"""Each rule's own settings."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from apensweep.analysis.context import Context
from apensweep.analysis.references import EffectSite
from apensweep.config.choices import chosen_scoring
from apensweep.config.schema import Config
from apensweep.datasets.simulator import Simulation
from apensweep.indices.index import Index
from apensweep.jobs import settings as jobs
from apensweep.planning import layout
from apensweep.planning.branches import BranchPlan
from apensweep.planning.cohort import CohortPlan
from apensweep.planning.params import param
from apensweep.planning.variants import prepare_job


def _unlabelled(index: Index) -> Index:
    return replace(index, label="", unit="")


class SettingsPlan:
    def __init__(
        self, config: Config, cohort: CohortPlan, branches: BranchPlan, context: Context
    ) -> None:
        self._config, self._cohort, self._branches = config, cohort, branches
        self._scoring, self._indices = chosen_scoring(config), tuple(branches.indices.values())
        self._context, self._unlabelled = context, tuple(map(_unlabelled, self._indices))

    @param
    def simulate(self, wildcards: Any) -> Simulation:
        return self._config.simulation

    @param
    def vitaldb_manifest(self, wildcards: Any) -> jobs.DownloadJob:
        source = self._config.vitaldb
        folder = Path(layout.VITALDB, source.server_folder)
        return jobs.DownloadJob(source, folder, self._config.drug)

    @param
    def vitaldb_case(self, wildcards: Any) -> jobs.DownloadJob:
        source = self._config.vitaldb.for_downloads()
        folder = Path(layout.VITALDB, source.server_folder)
        return jobs.DownloadJob(source, folder, on_unreadable=self._config.on_unreadable)

    @param
    def prepare(self, wildcards: Any) -> jobs.PrepareJob:
        return prepare_job(self._config, self._cohort, wildcards.group)

    @param
    def branch(self, wildcards: Any) -> jobs.BranchJob:
        index, lengths = self._branches.work(wildcards)
        return jobs.BranchJob(_unlabelled(index), lengths, self._scoring)

    @param
    def gather(self, wildcards: Any) -> jobs.GatherJob:
        branches = self._branches
        return jobs.GatherJob(branches.names, self._cohort.batches(), branches.primaries)

    @param
    def summarise(self, wildcards: Any) -> jobs.SummaryJob:
        share = self._config.statistics.resolved_share
        return jobs.SummaryJob(self._unlabelled, self._config.primary.n, self._scoring, share)

    @param
    def between_patients(self, wildcards: Any) -> jobs.BetweenJob:
        given, n = self._config.statistics, self._config.primary.n
        return jobs.BetweenJob(self._unlabelled, n, self._scoring, given.resamples, given.seed)

    @param
    def patient_tables(self, wildcards: Any) -> jobs.PatientTablesJob:
        return jobs.PatientTablesJob(self._indices, self._cohort.simulated)

    @param
    def cohort_tables(self, wildcards: Any) -> jobs.CohortTablesJob:
        given, grid_n = self._config.statistics, self._config.sweep.n
        return jobs.CohortTablesJob(self._context, grid_n, given.resamples, given.seed)

    @param
    def population(self, wildcards: Any) -> jobs.PopulationJob:
        given, reference = self._config.statistics, self._scoring.reference
        assert isinstance(reference, EffectSite)
        leads = self._branches.leads
        indices = self._unlabelled[: len(leads)]
        primaries = {index.name: self._branches.primaries[index.name] for index in indices}
        return jobs.PopulationJob(
            indices, jobs.GatherJob(leads, self._cohort.batches(), primaries),
            self._config.primary.n, self._context.unit, self._context.simulated, reference,
            self._config.smoothing, given.population_resamples, given.seed,
        )  # fmt: skip

    @param
    def presentation(self, wildcards: Any) -> Context:
        return self._context

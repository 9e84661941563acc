"""The jobs of a sensitivity analysis: one for each variant and batch."""

import re
from typing import Any

from apensweep.analysis.context import page_name
from apensweep.config.choices import (
    chosen_indices,
    chosen_preparation,
    chosen_scoring,
    chosen_variants,
)
from apensweep.config.schema import Config
from apensweep.jobs.settings import PrepareJob, VariantJob
from apensweep.planning import layout
from apensweep.planning.branches import function_digest
from apensweep.planning.cohort import CohortPlan
from apensweep.planning.params import param


class VariantPlan:
    def __init__(self, config: Config, cohort: CohortPlan) -> None:
        self._config, self._cohort = config, cohort
        named = enumerate(chosen_variants(config, cohort.has_eeg).items(), 1)
        self._variants = {page_name(number, name): variant for number, (name, variant) in named}
        self.pattern = "|".join(map(re.escape, self._variants))

    def scores(self, wildcards: Any) -> list[str]:
        """Variant by variant."""
        return [
            layout.VARIANT.format(variant=variant, batch=batch)
            for variant in self._variants
            for batch in self._cohort.batches()
        ]

    def functions(self, wildcards: Any) -> list[str]:
        return list(map(function_digest, chosen_indices(self._config, self._cohort.has_eeg)))

    @param
    def settings(self, wildcards: Any) -> VariantJob:
        variant, cohort = self._variants[wildcards.variant], self._cohort
        return VariantJob(
            self._anew(variant, wildcards.batch),
            self._anew(variant, layout.AWAKE) if cohort.awake else None,
            tuple(index.primary for index in chosen_indices(variant, cohort.has_eeg)),
            variant.primary.n,
            chosen_scoring(variant),
        )

    def _anew(self, variant: Config, group: str) -> PrepareJob | None:
        """None if the study's own prepared recordings serve."""
        own, usual = (prepare_job(one, self._cohort, group) for one in (variant, self._config))
        return None if own == usual else own


def prepare_job(config: Config, cohort: CohortPlan, group: str) -> PrepareJob:
    preparation = chosen_preparation(config, group == layout.AWAKE)
    return PrepareJob(*cohort.rows(group), config.input, config.on_unreadable, preparation)

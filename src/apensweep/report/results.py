"""A finished study, as every table and sentence of the report reads it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from apensweep.analysis.context import Context, Sweep
from apensweep.analysis.patient import WHY_LEFT_OUT
from apensweep.analysis.tidy import Tables


@dataclass(frozen=True, kw_only=True)
class Results(Context):
    """The context, and what only the tables tell. `study["ranking"]` is a tidy table."""

    tables: Tables

    @classmethod
    def of(cls, tables: Tables, context: Context) -> "Results":
        return cls(tables=tables, **vars(context))

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def has_rows(self, name: str) -> bool:
        return name in self.tables.files and len(self[name]) > 0

    @cached_property
    def labels(self) -> dict[str, str]:
        """Of each index, by its name."""
        return dict(zip(self["indices"]["index"], self["indices"]["label"], strict=True))

    def label_of(self, row: Any) -> str:
        """Of a row's index. ApEn's has its primary configuration."""
        return self.label(row.index, row.label)

    @property
    def lead_label(self) -> str:
        return self.label(self.tables.lead, self.labels[self.tables.lead])

    @property
    def lead_name(self) -> str:
        return super().lead_name if self.has_eeg else self.lead_label

    @property
    def featured(self) -> str:
        return super().featured if len(self["pk_by_index"]) > 1 else self.lead_label

    @property
    def compares(self) -> bool:
        """Whether there is more than one index."""
        return len(self.labels) > 1

    @property
    def has_two_states(self) -> bool:
        return self.has_rows("cut_offs")

    @property
    def question(self) -> str:
        """The title of the report and the manuscript."""
        indices = "do EEG indices" if self.has_eeg else "do recorded indices"
        subject = indices if self.compares else f"does {self.lead_label}"
        return f"How well {subject} track {self.reference.name}?"

    @cached_property
    def ranked(self) -> list[Any]:
        """The rows of the indices that have a PK, the best first."""
        return list(self["ranking"].dropna(subset=self.measure).itertuples())

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The rows of pk.csv for each index's primary configuration."""
        return self["pk"][self["pk"]["primary"]]

    @property
    def lead_scores(self) -> pd.DataFrame:
        return self.scores[self.scores["index"] == self.tables.lead]

    @property
    def swept(self) -> list[Sweep]:
        """The sweeps that have more than one configuration to choose from."""
        return [one for one in self.sweeps if len(self[one.named("configurations")]) > 1]

    @cached_property
    def left_out(self) -> dict[str, list[str]]:
        """Why time was left out that the drug does not explain, and for whom."""
        codes = self["quality"].set_index("patient")["left_out"].str.split("; ").explode()
        found = {why: codes.index[codes == code].unique() for code, why in WHY_LEFT_OUT.items()}
        return {why: list(patients) for why, patients in found.items() if len(patients)}

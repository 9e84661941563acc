"""However a study's tables are saved, every entry reads the values that were put in."""

import csv
import io
import random
from dataclasses import dataclass
from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pytest

from apensweep.cli import main
from apensweep.io.characteristics import Covariate, covariates, read_characteristics
from apensweep.io.manifest import read_manifest
from apensweep.io.read import read_recording
from apensweep.io.settings import InputSettings

PEOPLE = {"007": (61.5, "Zürich"), "Müller, A": (80.25, "Århus"), "NA": (102.0, "Zürich")}
BEGAN = datetime(2024, 3, 14, 23, 58)
SECONDS = [0, 90, 180, 270]
LEVELS = [0.5, 1.25, None, 3.125]
STATES = ["awake", "awake", "unconscious", "unconscious"]
BIS = [95.5, 60.0, 70.5, 40.0]  # Three of four pairs are in order.
TIMES = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%y %I:%M:%S %p",
    "%d-%b-%Y %H:%M:%S",
    "%H:%M:%S",
]


@dataclass
class Way:
    suffix: str
    encoding: str
    separator: str
    decimal: str
    line_end: str
    quoting: int
    time: str
    no_value: str
    title: list
    draw: random.Random

    @classmethod
    def drawn(cls, seed):
        draw = random.Random(seed)
        return cls(
            [".csv", ".csv", ".txt", ".xlsx", ".csv", ".parquet"][seed % 6],
            draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
            draw.choice(",;\t|"),
            draw.choice(".,"),
            draw.choice(["\n", "\r\n", "\r"]),
            draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
            draw.choice(TIMES),
            draw.choice(["", "NA", "n/a", "-", "#N/A"]),
            draw.choice([[], [["Study of März 2024"], []], [["Exported", "14.03.2024 08:30"]]]),
            draw,
        )

    def save(self, path, header, rows):
        order = self.draw.sample(range(len(header)), len(header))
        case = self.draw.choice([str, str.capitalize])
        header, rows = (
            [case(header[at]) for at in order],
            [[row[at] for at in order] for row in rows],
        )
        path = path.with_suffix(self.suffix)
        if self.suffix == ".parquet":
            pd.DataFrame(rows, columns=header).to_parquet(path)
            return path
        rows.insert(self.draw.randrange(len(rows)), self.draw.choice([[], [None] * len(header)]))
        if self.suffix == ".xlsx":
            book = openpyxl.Workbook()
            for row in (*self.title, header, *rows):
                book.active.append(row)
            book.save(path)
            return path
        text = io.StringIO()
        form = {"delimiter": self.separator, "lineterminator": self.line_end}
        typed = [map(self.typed, row) if any(row) else row for row in rows]
        csv.writer(text, quoting=self.quoting, **form).writerows([*self.title, header, *typed])
        path.write_bytes(text.getvalue().encode(self.encoding))
        return path

    def typed(self, value):
        if isinstance(value, datetime):
            return value.strftime(self.time)
        if isinstance(value, float):
            return f"{value:g}".replace(".", self.decimal)
        return self.no_value if value is None else value


@pytest.mark.parametrize("seed", range(18))
def test_every_entry_reads_the_same(tmp_path, seed):
    way = Way.drawn(seed)
    print(way)
    chart = way.save(
        tmp_path / "chart",
        ["patient", "time", "concentration", "bolus (mg)", "state", "bis"],
        [
            [patient, BEGAN + timedelta(seconds=second), level, weight + second, state, bis]
            for patient, (weight, _) in PEOPLE.items()
            for second, level, state, bis in zip(SECONDS, LEVELS, STATES, BIS, strict=True)
        ],
    )
    manifest = way.save(
        tmp_path / "recordings",
        ["patient", "trends", "doses", "weight", "site"],
        [[patient, chart.name, chart.name, *row] for patient, row in PEOPLE.items()],
    )

    entries = read_manifest(manifest, InputSettings(ignore_columns=["state"]))
    assert [entry.patient for entry in entries] == list(PEOPLE)
    (sites,) = read_characteristics(entries, [Covariate(name="site")])
    assert sites.values == {patient: site for patient, (_, site) in PEOPLE.items()}
    for entry, (weight, _) in zip(entries, PEOPLE.values(), strict=True):
        assert covariates(entry, ["weight"]).weight == weight

    recording = read_recording(entries[1], ["concentration", "bis"], agent="propofol", doses=True)
    levels, boluses = recording.trends["concentration"], recording.doses.boluses
    assert levels.time.tolist() == boluses.time.tolist() == SECONDS
    assert levels.value.tolist() == pytest.approx([0.5, 1.25, float("nan"), 3.125], nan_ok=True)
    assert boluses.value.tolist() == [80.25 + second for second in SECONDS]

    columns = "--patient", "patient", "--state", "state", "--index", "bis"
    assert not main(["score", str(chart), *columns, "--out", str(tmp_path / "out")])
    assert pd.read_csv(tmp_path / "out/tables/ranking.csv")["pk_pooled"].tolist() == [0.75]

"""A cohort from VitalDB: choosing cases from its clinical table, and downloading them.

The chosen cases become an ordinary manifest. Those left out are counted for each reason.
"""

import logging
import operator
import os
import re
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import pandas as pd
from pydantic import BeforeValidator

from apensweep.datasets.download import download
from apensweep.errors import InputError
from apensweep.files import atomic, write_text
from apensweep.io.drugs import is_mac_of_vapor, named_in
from apensweep.io.encoding import open_text
from apensweep.io.failures import import_extra, reading
from apensweep.io.formats.vital import is_whole
from apensweep.io.manifest import FREE_TEXT
from apensweep.io.tables.read import read_table
from apensweep.io.units import read_strength, read_unit
from apensweep.pkpd.drug import AnyDrug, Drug
from apensweep.validation import Real, Whole, must, within

logger = logging.getLogger(__name__)

_DATASET_VERSION = "1.0.1"
CONDITION = re.compile(r"\s*(\w+)\s*(<=|>=|!=|==?|<|>|(?<=\s)contains(?=\s))\s*([^\s<>=].*?)\s*")

_Listed = BeforeValidator(lambda x: [x] if isinstance(x, str | int) else x)
_Id = Annotated[Whole, must("be at least 1", lambda case: case >= 1)]
_Condition = Annotated[
    str,
    must(
        "be a column, one of = != < <= > >= or contains, and a value, as in 'age < 65'",
        CONDITION.fullmatch,
    ),
]

Case = dict[str, str]

_LAST_CASE = 6388
# Their EEG interleaves two streams, as the metrology-atlas project found in a scan of all files.
_UNUSABLE_EEG = (2219, 2379, 2640, 4836, 5327, 5617)

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_Test = Callable[[Case], bool]


@dataclass(frozen=True)
class VitalDBSettings:
    """The config's vitaldb section. `retry_wait` is in seconds."""

    accept_terms: bool
    cases: Annotated[tuple[_Id, ...], _Listed]
    filter: Annotated[tuple[_Condition, ...], _Listed]
    count: Annotated[Whole, within(1, 10_000)]
    eeg: bool
    url: Annotated[str, must("begin with http:// or https://", re.compile("https?://").match)]
    cache: Path | None
    retries: Annotated[Whole, within(0, 10)]
    retry_wait: Annotated[Real, within(0, 600)]

    @property
    def enabled(self) -> bool:
        return bool(self.cases or self.filter)

    @property
    def server_folder(self) -> str:
        """Downloads are kept by server, so that a trial never stands in for the real data."""
        server = urlsplit(self.url)
        return re.sub(r"[^\w.]+", "-", server.netloc.rpartition("@")[2] + server.path).strip("-")

    def for_downloads(self) -> "VitalDBSettings":
        """The same for every study from one server, so that a new choice repeats no download."""
        return replace(self, cases=(), filter=(), count=1, eeg=True)

    def require_terms(self) -> None:
        if not self.accept_terms:
            raise InputError(
                "VitalDB's data come under a use agreement. Read it at "
                "https://vitaldb.net/dataset, and if you accept it, set accept_terms: true in the "
                "config's vitaldb section."
            )


@dataclass(frozen=True)
class Agent:
    """A drug as VitalDB records it: the track of its concentration, and that track's unit."""

    name: str
    track: str
    unit: str
    # The vitaldb package's lists of the cases in which a drug was really given:
    given: tuple[str, ...]
    not_given: tuple[str, ...]
    regimen: str  # these two in words
    rate_track: str | None = None  # in ml/h
    strength: str | None = None


_AGENTS = (
    Agent("desflurane", "Primus/EXP_DES", "kPa", ("des",), ("sevo", "ppf"), "desflurane alone"),
    Agent("sevoflurane", "Primus/EXP_SEVO", "kPa", ("sevo",), ("des", "ppf"), "sevoflurane alone"),
    Agent(
        "propofol", "Orchestra/PPF20_CP", "µg/ml", ("ppf",), ("des", "sevo"), "propofol alone",
        "Orchestra/PPF20_RATE", "20 mg/ml",
    ),
    Agent(
        "remifentanil", "Orchestra/RFTN20_CP", "ng/ml", ("rft20", "ppf"), ("des", "sevo", "rft50"),
        "remifentanil and propofol alone", "Orchestra/RFTN20_RATE", "20 µg/ml",
    ),
)  # fmt: skip


def agent_of(drug: Drug) -> Agent:
    """VitalDB's tracks for `drug.agent`. Raises InputError if it has none."""
    for agent in _AGENTS:
        if named_in(drug.agent) == [agent.name]:
            return agent
    raise InputError(
        f"VitalDB has no track for {drug.agent!r}. Set {drug.section}.agent to one of "
        f"{', '.join(agent.name for agent in _AGENTS)}."
    )


def _together(first: Agent, second: Agent) -> Agent:
    """The first agent, in the cases that had the second too. An agent's own list leads `given`."""
    given = first.given[0], second.given[0]
    others = {*first.not_given, *second.not_given} - {*given}
    regimen = f"{first.name} with {second.name} alone"
    return replace(first, given=given, not_given=tuple(sorted(others)), regimen=regimen)


def _in_mac(drug: Drug) -> bool:
    return is_mac_of_vapor(drug.unit, drug.agent)


def as_recorded(drug: AnyDrug) -> AnyDrug:
    """The drug with the strength of VitalDB's syringes. Refuses what contradicts the data set."""
    agent = agent_of(drug)
    if not drug.model:
        if read_unit(drug.unit) != read_unit(agent.unit) and not _in_mac(drug):
            raise InputError(
                f"VitalDB records {agent.name} in {agent.unit}. Set {drug.section}.unit to that."
            )
        return drug
    if drug.strength and read_strength(drug.strength) != read_strength(agent.strength or ""):
        raise InputError(
            f"VitalDB's syringes hold {agent.strength} of {agent.name}, not {drug.strength}. "
            f"Remove {drug.section}.strength."
        )
    return replace(drug, strength=agent.strength)


def read_cases(path: Path) -> dict[int, Case]:
    """The clinical table's rows by case id. Raises InputError unless the table is whole."""
    with open_text(path) as file:
        ends_in_line = not file.read().endswith("\n")
    try:
        table = read_table(path, is_header=lambda cells: "caseid" in cells)
    except InputError as error:
        raise InputError(f"it is damaged or cut short: {error}") from None
    rows = table.fillna("").to_dict("records") if {"caseid", "opstart", "opend"} <= {*table} else []
    if not rows or not all(row["caseid"].isdecimal() for row in rows):
        raise InputError("it is no table of caseid, opstart and opend. Download it again.")
    cases = {int(row["caseid"]): row for row in rows}
    # A mirror may hold a selection, but the cases from 1 on that stop early are the table's start.
    if _LAST_CASE not in cases and (len(cases) == max(cases) or ends_in_line):
        raise InputError(
            f"it is cut short, with {len(cases):,} of {_LAST_CASE:,} cases. Download it again."
        )
    return cases


def number(cell: str) -> float | None:
    try:
        # The table hides ages from 90 on as ">89".
        return float(cell[1:]) + 1 if cell.startswith(">") else float(cell)
    except ValueError:
        return None


def choose(
    settings: VitalDBSettings, agent: Agent, cases: dict[int, Case]
) -> tuple[list[int], list[str]]:
    """The cases that pass the filter and the exclusions, with notes that count those left out."""
    if unknown := [case for case in settings.cases if case not in cases]:
        raise InputError(
            f"vitaldb.cases: the clinical table has no case {_list(unknown)}. "
            f"Its ids run from {min(cases)} to {max(cases)}."
        )
    suitable = _listed("bis").intersection(*map(_listed, agent.given))
    suitable = suitable.difference(*map(_listed, agent.not_given))
    pool = list(dict.fromkeys(settings.cases)) or sorted(suitable & cases.keys())
    tests = [_test(condition, next(iter(cases.values()))) for condition in settings.filter]
    usable = [case for case in pool if all(test(cases[case]) for test in tests)]
    notes = [f"of {len(pool)} {agent.name} cases, {len(usable)} pass the filter"]
    for reason, applies in _exclusions(settings).items():
        if out := [case for case in usable if applies(cases[case])]:
            which = f": case {_list(out)}" if settings.cases else ""
            notes.append(f"{len(out)} left out {reason}{which}")
            usable = [case for case in usable if case not in out]
    chosen = usable if settings.cases else usable[: settings.count]
    if not chosen:
        raise InputError(f"vitaldb: {'; '.join(notes)}. Check vitaldb.filter and vitaldb.cases.")
    notes.append(f"{len(chosen)} of the {len(usable)} that remain are taken")
    if doubtful := [case for case in chosen if case not in suitable]:
        notes.append(f"not listed with a BIS monitor and {agent.regimen}: case {_list(doubtful)}")
    return chosen, notes


def _exclusions(settings: VitalDBSettings) -> dict[str, _Test]:
    """In the order in which they apply, so that a person's first usable case is the one kept."""
    nitrous, people = _listed("n2o"), set()
    asked_for_type = any(_parts(condition)[0] == "ane_type" for condition in settings.filter)

    def had(kind: str) -> _Test:
        return lambda case: not asked_for_type and kind in case.get("ane_type", "").casefold()

    def came_before(case: Case) -> bool:
        person = case.get("subjectid", "")
        known = person in people
        people.add(person)
        return known and bool(person)

    return {
        "without the operation's start and end": lambda case: not _has_window(case),
        "for unusable EEG": lambda case: settings.eeg and int(case["caseid"]) in _UNUSABLE_EEG,
        "for nitrous oxide": lambda case: int(case["caseid"]) in nitrous,
        "for spinal anesthesia": had("spinal"),
        "for sedation": had("sedation"),
        "as a further operation on the same person": came_before,
    }


def _listed(name: str) -> set[int]:
    """A list of cases within the vitaldb package. Nothing is downloaded for it."""
    return getattr(import_extra("vitaldb"), f"caseids_{name}")


def _parts(condition: str) -> tuple[str, str, str]:
    match = CONDITION.fullmatch(condition)
    assert match is not None  # the settings have checked it
    return match[1], match[2], match[3].strip("\"'").casefold()


def _test(condition: str, example: Case) -> _Test:
    column, relation, wanted = _parts(condition)
    _require_column(column, example, "vitaldb.filter")
    limit = number(wanted)
    if relation in _ORDERINGS and limit is None:
        raise InputError(f"vitaldb.filter: {condition!r} needs a number after {relation}.")

    def test(case: Case) -> bool:
        cell = case[column].casefold()
        value = number(cell)
        if relation in _ORDERINGS:
            return value is not None and limit is not None and _ORDERINGS[relation](value, limit)
        if relation == "contains":
            return wanted in cell
        is_equal = cell == wanted or (value is not None and value == limit)
        return bool(cell) and is_equal != (relation == "!=")

    return test


def _has_window(case: Case) -> bool:
    start, end = number(case["opstart"]), number(case["opend"])
    return start is not None and end is not None and start < end


def _list(cases: list[int]) -> str:
    return ", ".join(map(str, cases))


def download_clinical_table(settings: VitalDBSettings, destination: Path) -> None:
    """Save the clinical table as plain UTF-8 CSV."""
    with atomic(destination) as scratch:
        _obtain(settings, "cases", scratch, read_cases, "VitalDB clinical table")
        with open_text(scratch) as file:
            text = file.read()
        scratch.write_text(text, encoding="utf-8", newline="")


def download_case(settings: VitalDBSettings, case: int, destination: Path) -> None:
    """Fetch a case, unless it is already whole in the cache or, without one, at `destination`."""
    address = f"{_DATASET_VERSION}/{case}.vital"
    _obtain(settings, address, destination, _check_case, f"VitalDB case {case}")


def _obtain(
    settings: VitalDBSettings,
    address: str,
    destination: Path,
    check: Callable[[Path], object],
    name: str,
) -> None:
    settings.require_terms()
    url = f"{settings.url.rstrip('/')}/{address}"
    target = destination
    if settings.cache is not None:
        target = settings.cache.expanduser() / settings.server_folder / address
    try:
        check(target)
    except (InputError, OSError):
        download(url, target, check, name=name, retries=settings.retries, wait=settings.retry_wait)
    if target != destination:
        with atomic(destination) as scratch:
            shutil.copyfile(target, scratch)


def _check_case(path: Path) -> None:
    if not (path.stat().st_size and is_whole(path)):
        raise InputError("it is cut short.")


def write_manifest(
    settings: VitalDBSettings,
    drug: Drug,
    clinical_table: Path,
    case_folder: Path,
    destination: Path,
    covariates: Sequence[str] = (),
    second: Drug | None = None,
) -> None:
    """Write the chosen cases as a manifest, and the notes on their choice to choice.txt.

    Each case's window is its operation, in seconds from the start of its file.
    """
    with reading(clinical_table):
        cases = read_cases(clinical_table)
    in_mac = _in_mac(drug) or (second and _in_mac(second))
    columns = [name.lower() for name in (*covariates, *(["age"] if in_mac else []))]
    for name in columns:
        _require_column(name, next(iter(cases.values())), "covariates")
    agent = _together(agent_of(drug), agent_of(second)) if second else agent_of(drug)
    chosen, notes = choose(settings, agent, cases)
    for note in notes:
        logger.warning("VitalDB: %s", note)
    write_text(destination.with_name("choice.txt"), "".join(f"{note}\n" for note in notes))
    folder = Path(os.path.relpath(case_folder.resolve(), destination.parent.resolve()))
    rows = [
        {"patient": case}
        | _row(cases[case], folder / f"{case}.vital", settings.eeg, drug, second)
        | {name if name in FREE_TEXT else f"note {name}": cases[case][name] for name in columns}
        for case in chosen
    ]
    write_text(destination, pd.DataFrame(rows).to_csv(index=False, lineterminator="\n"))


def _require_column(name: str, example: Case, setting: str) -> None:
    if name not in example:
        close = ", ".join(get_close_matches(name.lower(), example, n=1) or example)
        raise InputError(f"{setting}: VitalDB has no column {name!r}. Did you mean {close}?")


def _row(case: Case, file: Path, eeg: bool, drug: Drug, second: Drug | None) -> dict[str, object]:
    """No channels are named, so that a case with only one of the two EEG tracks is read too."""
    path, names = file.as_posix(), []
    row: dict[str, object] = {"eeg": path, "unit": "uV"} if eeg else {"trends": path}
    row |= {"start": case["opstart"], "end": case["opend"]}
    for prefix, each in (("", drug), ("second_", second)):
        if each is None:
            continue
        agent = agent_of(each)
        if not each.model:
            names.append(f"{prefix}concentration={agent.track}")
            continue
        names.append(f"{prefix}rate={agent.rate_track}")
        row[f"{prefix}doses"] = path
        row |= {name: case.get(name, "") for name in ("sex", "age", "weight", "height")}
        if each.model == "eleveld" and each.opioids is None:
            had_opioid = any(int(case["caseid"]) in _listed(name) for name in ("rft20", "rft50"))
            row["opioids"] = "yes" if had_opioid else "no"
    return row | {"trend_names": "; ".join(names)}

"""A cohort from VitalDB: choosing cases from its clinical table, and downloading them.

The chosen cases become an ordinary manifest. Those left out are counted for each reason.
"""

import logging
import operator
import os
import re
import shutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

import pandas as pd
from pydantic import BeforeValidator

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
_CONDITION = re.compile(r"\s*(\w+)\s*(<=|>=|!=|==?|<|>|(?<=\s)contains(?=\s))\s*([^\s<>=].*?)\s*")

_Listed = BeforeValidator(lambda x: [x] if isinstance(x, str | int) else x)
_Id = Annotated[Whole, must("be at least 1", lambda case: case >= 1)]
_Condition = Annotated[
    str,
    must(
        "be a column, one of = != < <= > >= or contains, and a value, as in 'age < 65'",
        _CONDITION.fullmatch,
    ),
]

_LAST_CASE = 6388
# Their EEG interleaves two streams, as the metrology-atlas project found in a scan of all files.
_UNUSABLE_EEG = (2219, 2379, 2640, 4836, 5327, 5617)

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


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


class _Recorded(NamedTuple):
    """A drug as VitalDB records it."""

    listed: str  # the vitaldb package's list of the cases in which it was really given
    track: str  # of its concentration
    unit: str  # of that track
    rate_track: str | None = None  # in ml/h
    strength: str | None = None


_AGENTS = {
    "desflurane": _Recorded("des", "Primus/EXP_DES", "kPa"),
    "sevoflurane": _Recorded("sevo", "Primus/EXP_SEVO", "kPa"),
    "propofol": _Recorded("ppf", "Orchestra/PPF20_CP", "µg/ml", "Orchestra/PPF20_RATE", "20 mg/ml"),
    "remifentanil": _Recorded(
        "rft20", "Orchestra/RFTN20_CP", "ng/ml", "Orchestra/RFTN20_RATE", "20 µg/ml"
    ),
}


def _agent(drug: Drug) -> str:
    names = named_in(drug.agent)
    if len(names) != 1 or names[0] not in _AGENTS:
        raise InputError(
            f"VitalDB has no track for {drug.agent!r}. Set {drug.section}.agent to one of "
            f"{', '.join(_AGENTS)}."
        )
    return names[0]


def as_recorded(drug: AnyDrug) -> AnyDrug:
    """The drug with the strength of VitalDB's syringes. Refuses what contradicts the data set."""
    name = _agent(drug)
    unit, strength = _AGENTS[name].unit, _AGENTS[name].strength
    if not drug.model:
        if read_unit(drug.unit) != read_unit(unit) and not is_mac_of_vapor(drug.unit, name):
            raise InputError(f"VitalDB records {name} in {unit}. Set {drug.section}.unit to that.")
        return drug
    if drug.strength and read_strength(drug.strength) != read_strength(strength or ""):
        raise InputError(
            f"VitalDB's syringes hold {strength} of {name}, not {drug.strength}. Remove "
            f"{drug.section}.strength."
        )
    return replace(drug, strength=strength)


def download_clinical_table(settings: VitalDBSettings, destination: Path) -> None:
    """Save the clinical table as plain UTF-8 CSV."""
    with atomic(destination) as scratch:
        _obtain(settings, "cases", scratch, read_cases, "VitalDB clinical table")
        with open_text(scratch) as file:
            text = file.read()
        scratch.write_text(text, encoding="utf-8", newline="")


def download_case(settings: VitalDBSettings, case: int, destination: Path) -> None:
    """Fetch a case, unless it is already whole in the cache or, without one, at `destination`."""

    def check(path: Path) -> None:
        if not (path.stat().st_size and is_whole(path)):
            raise InputError("it is cut short.")

    address = f"{_DATASET_VERSION}/{case}.vital"
    _obtain(settings, address, destination, check, f"VitalDB case {case}")


def _obtain(
    settings: VitalDBSettings, address: str, path: Path, check: Callable[[Path], object], name: str
) -> None:
    settings.require_terms()
    url, cache = f"{settings.url.rstrip('/')}/{address}", settings.cache
    kept = cache.expanduser() / settings.server_folder / address if cache else path
    try:
        check(kept)
    except (InputError, OSError):
        from apensweep.datasets.download import download  # Its libraries are slow to import.

        download(url, kept, check, name=name, retries=settings.retries, wait=settings.retry_wait)
    if kept != path:
        with atomic(path) as scratch:
            shutil.copyfile(kept, scratch)


def read_cases(path: Path) -> pd.DataFrame:
    """The clinical table as text, by case id. Raises InputError unless the table is whole."""
    with open_text(path) as file:
        ends_in_line = not file.read().endswith("\n")
    try:
        cases = read_table(path, is_header=lambda cells: "caseid" in cells).fillna("")
    except InputError as error:
        raise InputError(f"it is damaged or cut short: {error}") from None
    has_rows = {"caseid", "opstart", "opend"} <= set(cases) and len(cases)
    if not (has_rows and cases["caseid"].str.isdecimal().all()):
        raise InputError("it is no table of caseid, opstart and opend. Download it again.")
    cases = cases.set_axis(list(map(int, cases["caseid"])))
    # A mirror may hold a selection, but the cases from 1 on that stop early are the table's start.
    if _LAST_CASE not in cases.index and (len(cases) == cases.index.max() or ends_in_line):
        raise InputError(
            f"it is cut short, with {len(cases):,} of {_LAST_CASE:,} cases. Download it again."
        )
    return cases[~cases.index.duplicated(keep="last")]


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

    Each case's window is its operation, in seconds from the start of its file. No channels are
    named, so that a case with only one of the two EEG tracks is read too.
    """
    with reading(clinical_table):
        cases = read_cases(clinical_table)
    drugs = {"": drug, "second_": second} if second else {"": drug}
    in_mac = any(is_mac_of_vapor(each.unit, each.agent) for each in drugs.values())
    copied = {
        name if name in FREE_TEXT else f"note {name}": _column(cases, name, "covariates")
        for name in map(str.lower, [*covariates, "age"] if in_mac else covariates)
    }
    cases, notes = _choose(settings, list(map(_agent, drugs.values())), cases)
    for note in notes:
        logger.warning("VitalDB: %s", note)
    write_text(destination.with_name("choice.txt"), "".join(f"{note}\n" for note in notes))

    folder = Path(os.path.relpath(case_folder.resolve(), destination.parent.resolve()))
    paths = [(folder / f"{case}.vital").as_posix() for case in cases.index]
    files: dict[str, object] = {"eeg": paths, "unit": "uV"} if settings.eeg else {"trends": paths}
    rows = pd.DataFrame(files | {"start": cases["opstart"], "end": cases["opend"]}, cases.index)
    names = []
    for prefix, each in drugs.items():
        recorded = _AGENTS[_agent(each)]
        if not each.model:
            names.append(f"{prefix}concentration={recorded.track}")
            continue
        names.append(f"{prefix}rate={recorded.rate_track}")
        rows[f"{prefix}doses"] = paths
        rows = rows.assign(**{n: cases.get(n, "") for n in ("sex", "age", "weight", "height")})
        if each.model == "eleveld" and each.opioids is None:
            opioids = _listed("rft20") | _listed("rft50")
            rows["opioids"] = ["yes" if case in opioids else "no" for case in cases.index]
    rows = rows.assign(trend_names="; ".join(names), **copied)
    write_text(destination, rows.to_csv(index_label="patient", lineterminator="\n"))


def _choose(
    settings: VitalDBSettings, agents: list[str], cases: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """The cases that pass the filter and the exclusions, with notes that count those left out."""
    if unknown := [case for case in settings.cases if case not in cases.index]:
        raise InputError(
            f"vitaldb.cases: the clinical table has no case {_list(unknown)}. "
            f"Its ids run from {cases.index.min()} to {cases.index.max()}."
        )
    regimen = [*agents, "propofol"] if agents == ["remifentanil"] else agents
    given = {"bis", *(_AGENTS[name].listed for name in regimen)}
    others = {"des", "sevo", "ppf", *(["rft50"] if "rft20" in given else [])} - given
    suitable = set.intersection(*map(_listed, given)).difference(*map(_listed, others))
    pool = list(dict.fromkeys(settings.cases)) or sorted(suitable.intersection(cases.index))
    cases = cases.loc[pool]
    for condition in settings.filter:
        cases = cases[_meets(condition, cases)]
    notes = [f"of {len(pool)} {agents[0]} cases, {len(cases)} pass the filter"]

    def leave_out(reason: str, is_out: pd.Series) -> pd.DataFrame:
        if len(out := cases.index.intersection(is_out.index[is_out], sort=False)):
            which = f": case {_list(out)}" if settings.cases else ""
            notes.append(f"{len(out)} left out {reason}{which}")
        return cases.drop(out)

    has_window = _numbers(cases["opstart"]) < _numbers(cases["opend"])
    cases = leave_out("without the operation's start and end", ~has_window)
    ids = cases.index.to_series()
    cases = leave_out("for unusable EEG", ids.isin(_UNUSABLE_EEG if settings.eeg else ()))
    cases = leave_out("for nitrous oxide", ids.isin(_listed("n2o")))
    if "ane_type" in cases and not any(re.match(r"\s*ane_type\b", c) for c in settings.filter):
        for word, kind in (("spinal", "spinal anesthesia"), ("sedation", "sedation")):
            cases = leave_out(f"for {kind}", cases["ane_type"].str.contains(word, case=False))
    if "subjectid" in cases:  # It comes last, so that a person's first usable case is kept.
        is_repeat = cases["subjectid"].duplicated() & (cases["subjectid"] != "")
        cases = leave_out("as a further operation on the same person", is_repeat)

    chosen = cases if settings.cases else cases.head(settings.count)
    if chosen.empty:
        raise InputError(f"vitaldb: {'; '.join(notes)}. Check vitaldb.filter and vitaldb.cases.")
    notes.append(f"{len(chosen)} of the {len(cases)} that remain are taken")
    if doubtful := _list(case for case in chosen.index if case not in suitable):
        alone = f"{' with '.join(regimen)} alone"
        notes.append(f"not listed with a BIS monitor and {alone}: case {doubtful}")
    return chosen, notes


def _listed(name: str) -> set[int]:
    """A list of cases within the vitaldb package. Nothing is downloaded for it."""
    return getattr(import_extra("vitaldb"), f"caseids_{name}")


def _meets(condition: str, cases: pd.DataFrame) -> pd.Series:
    ((name, relation, wanted),) = re.findall(f"^{_CONDITION.pattern}$", condition)
    cells = _column(cases, name, "vitaldb.filter").str.casefold()
    wanted = wanted.strip("\"'").casefold()
    if relation == "contains":
        return cells.str.contains(wanted, regex=False)
    values, (limit,) = _numbers(cells), _numbers(pd.Series([wanted]))
    if relation not in _ORDERINGS:
        is_equal = (cells == wanted) | (values == limit)
        return (cells != "") & (~is_equal if relation == "!=" else is_equal)
    if pd.isna(limit):
        raise InputError(f"vitaldb.filter: {condition!r} needs a number after {relation}.")
    return _ORDERINGS[relation](values, limit)


def _numbers(cells: pd.Series) -> pd.Series:
    """NaN for any other text. The table hides ages from 90 on as ">89"."""
    numbers = pd.to_numeric(cells.str.removeprefix(">").astype(object), errors="coerce")
    return numbers + cells.str.startswith(">").astype(float)


def _column(cases: pd.DataFrame, name: str, setting: str) -> pd.Series:
    if name not in cases:
        close = ", ".join(get_close_matches(name.lower(), list(cases), n=1) or list(cases))
        raise InputError(f"{setting}: VitalDB has no column {name!r}. Did you mean {close}?")
    return cases[name]


def _list(cases: Iterable[int]) -> str:
    return ", ".join(map(str, cases))

"""The manifest and the config for a folder of recordings, with what had to be guessed."""

import csv
import io
import json
import os
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from rich.console import Console
from rich.progress import track

from apensweep.errors import InputError
from apensweep.formatting import counted, first_few
from apensweep.io.discovery.contents import (
    ConcentrationTrend,
    FileContents,
    look_into,
    recordings_in,
)
from apensweep.io.discovery.demographics import BODY
from apensweep.io.discovery.pairing import Pairing, PatientFiles, pair
from apensweep.io.drugs import is_intravenous, named_in, names_opioid
from apensweep.io.file_patterns import parts
from apensweep.io.manifest import known_column
from apensweep.io.selection import AGENTS
from apensweep.io.units import GAS_KINDS, MASS_CONCENTRATION, kind_of

_NEEDED = {
    "rate": "the EEG's sampling rate in Hz, which its files do not state",
    "trend_interval": "the seconds between the values of trends, which have no times",
}
_NO_MODEL = "null  # marsh, schnider or eleveld; minto for remifentanil"
_PUMPS_KE0 = {
    "propofol": "0.456  # per minute, for a pump with Schnider's model; 0.26 for Marsh's",
    "remifentanil": "0.595  # per minute, for a pump with Minto's model",
}

_SHOWN = 8  # of a long list


@dataclass
class Proposal:
    manifest: str = ""
    config: list[str] = field(default_factory=list)  # its lines
    guesses: list[str] = field(default_factory=list)
    to_do: list[str] = field(default_factory=list)


def _propose(cases: list[PatientFiles], folder: Path) -> Proposal:
    """`folder` is where the manifest will be."""
    proposal = Proposal()
    files = [file for case in cases for file in case.files]
    agent = _agent(files)
    chosen = [_concentration(case, agent) for case in cases]
    has_doses = [any(file.has_doses for file in case.files) for case in cases]
    has_bis = [any(file.has_bis for file in case.files) for case in cases]
    if any(chosen):
        _describe_drug(agent, list(filter(None, chosen)), files, proposal)
        _name_lacking(cases, list(map(bool, chosen)), f"{agent} concentration".strip(), proposal)
    elif any(has_doses):
        agent = agent if is_intravenous(agent) else "propofol"
        proposal.config += ["drug:", f"  agent: {agent}", f"  unit: {_usual_unit(agent)}"]
        proposal.config += [f"  model: {_NO_MODEL}"]
        proposal.guesses.append(f"The doses are of {agent}.")
        proposal.to_do.append("Set drug.model.")
        _ask_for_body(cases, proposal)
        _name_lacking(cases, has_doses, "doses", proposal)
    elif any(has_bis):
        proposal.config.append("reference: bis")
        proposal.guesses.append("With no concentration, the indices are scored against the BIS.")
        _name_lacking(cases, has_bis, "BIS", proposal)
    else:
        proposal.to_do.append(
            "Nothing was found to score against. Name each patient's table of time and "
            "concentration in the column trends, and set drug.agent and drug.unit."
        )
    second = _describe_second(agent, cases, proposal) if agent else ""
    columns = _ask_for_settings(cases, proposal)
    proposal.manifest = _table([_row(case, second, folder) for case in cases], columns)
    return proposal


def _ask_for_body(cases: list[PatientFiles], proposal: Proposal) -> None:
    given = {known_column(name) for case in cases for name in case.body}
    lacking = [name for name in BODY if name not in given]
    task = f"Add the columns {', '.join(lacking)} to the manifest."
    if lacking and task not in proposal.to_do:
        proposal.to_do.append(task)


def _describe_second(first: str, cases: list[PatientFiles], proposal: Proposal) -> str:
    """The other agent that most patients have. Its lines are comments unless all have it."""
    recorded = [{c.agent: c.unit for f in case.files for c in f.concentrations} for case in cases]
    dosed = [{name for f in case.files for name in f.dosed if name in AGENTS} for case in cases]
    found = [
        (sum(agent in own for own in record), record is recorded, agent)
        for record in (recorded, dosed)
        for agent in {name for own in record for name in own} - {first, ""}
        # One gas in place of another is no second drug, and a gas has no doses.
        if is_intravenous(agent) or (record is recorded and is_intravenous(first))
    ]
    if not found:
        return ""
    count, is_recorded, agent = max(found)
    unit = _unit([own[agent] for own in recorded if agent in own], agent)
    lines = ["second_drug:", f"  agent: {agent}", f"  unit: {json.dumps(unit, ensure_ascii=False)}"]
    own = Proposal(guesses=[f"The second drug is {agent}."], to_do=proposal.to_do.copy())
    if is_recorded and is_intravenous(agent):
        lines.append(f"  ke0: {_PUMPS_KE0[agent]}")
        own.guesses.append("Its ke0 is a guess at the pump's kinetic model. Check it.")
    elif not is_recorded:
        lines.append(f"  model: {'minto' if agent == 'remifentanil' else _NO_MODEL}")
        own.to_do += ["Set second_drug.model."] * (agent != "remifentanil")
        _ask_for_body(cases, own)
    if count < len(cases):
        lines = [f"# {line}" for line in lines]
        proposal.guesses.append(
            f"Only {count} of {len(cases)} patients have a record of {agent}, so second_drug is "
            "a comment in the config (docs/second-drug.md)."
        )
    else:
        proposal.guesses, proposal.to_do = proposal.guesses + own.guesses, own.to_do
    proposal.config += ["", *lines]
    return agent


def _ask_for_settings(cases: list[PatientFiles], proposal: Proposal) -> list[str]:
    """In the config if all patients need one. Otherwise it is returned, to be a column."""
    columns, lines = [], []
    for key, meaning in _NEEDED.items():
        ids = [case.patient for case in cases if any(key in file.needs for file in case.files)]
        if len(ids) == len(cases):
            lines.append(f"  {key}: null  # {meaning}")
            proposal.to_do.append(f"Set input.{key} to {meaning}.")
        elif ids:
            columns.append(key)
            proposal.to_do.append(f"For {', '.join(ids)}, fill the column {key} with {meaning}.")
    if lines:
        proposal.config += ["", "input:", *lines]
    return columns


def _agent(files: list[FileContents]) -> str:
    """The agent of most files. An opioid is seldom the drug that is studied."""
    agents = Counter(each.agent for file in files for each in file.concentrations if each.agent)
    is_named = all(each.agent for file in files for each in file.concentrations)
    if is_named and all(map(names_opioid, agents)):
        agents += Counter(name for file in files for name in file.dosed if name in AGENTS)
    agents = agents or Counter(name for file in files for name in named_in(file.path.name))
    return max(agents, key=lambda name: (name != "remifentanil", agents[name]), default="")


def _concentration(case: PatientFiles, agent: str) -> ConcentrationTrend | None:
    found = (each for file in reversed(case.files) for each in file.concentrations)
    return next((each for each in found if each.agent in (agent, "")), None)


def _usual_unit(agent: str) -> str:
    return "ng/ml" if agent == "remifentanil" else "µg/ml" if is_intravenous(agent) else "vol%"


def _unit(stated: list[str], agent: str) -> str:
    known = Counter(unit for unit in stated if _is_concentration(unit))
    unit = known.most_common(1)[0][0] if known else _usual_unit(agent)
    return "vol%" if kind_of(unit) == "fraction" else unit


def _is_concentration(unit: str) -> bool:
    return kind_of(unit) in (*GAS_KINDS, MASS_CONCENTRATION)


def _describe_drug(
    agent: str, chosen: list[ConcentrationTrend], files: list[FileContents], proposal: Proposal
) -> None:
    unit = _unit([each.unit for each in chosen], agent)
    if agent:
        others = sorted({c.agent for file in files for c in file.concentrations} - {agent, ""})
        also = f" The files also hold {' and '.join(others)}." if others else ""
        proposal.guesses.append(f"The drug is {agent}.{also}")
    else:
        agent = "propofol" if kind_of(unit) == MASS_CONCENTRATION else "desflurane"
        proposal.to_do.append(f"The files do not name the drug. Correct drug.agent ({agent}).")
    if not any(_is_concentration(each.unit) for each in chosen):
        proposal.guesses.append(f"The concentration is in {unit}. The files state no such unit.")
    proposal.config += ["drug:", f"  agent: {agent}"]
    proposal.config += [f"  unit: {json.dumps(unit, ensure_ascii=False)}"]


def _name_lacking(
    cases: list[PatientFiles], has: list[bool], what: str, proposal: Proposal
) -> None:
    if lacking := [case.patient for case, found in zip(cases, has, strict=True) if not found]:
        proposal.to_do.append(
            f"No {what} was found for {', '.join(lacking)}. Add the file to the row, or remove "
            "the row."
        )


def _row(case: PatientFiles, second: str, folder: Path) -> dict[str, str]:
    seconds = [file for file in case.files if file.dosed == [second]]
    return {
        "patient": case.patient,
        "eeg": _cell([file for file in case.files if file.has_eeg], folder),
        "trends": _cell([f for f in case.files if f.has_trends and not f.has_eeg], folder),
        "doses": _cell([f for f in case.files if f.has_doses and f not in seconds], folder),
        "second_doses": _cell(seconds, folder),
    } | {name: cell.lstrip("=+@") for name, cell in case.body.items()}  # no formulas


def _cell(files: list[FileContents], folder: Path) -> str:
    paths = [file.path for file in files]
    if len(paths) > 1 and set(parts(paths[0].parent)) == set(paths):
        paths = [paths[0].parent]
    return "; ".join(_from(folder, path) for path in paths)


def _from(folder: Path, path: Path) -> str:
    """Relative if the two lie near each other, so that they can be moved together."""
    try:
        text = Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.as_posix()
    if text.startswith("../../../"):
        return path.as_posix()
    return text if text[0].isalnum() or text[0] == "." else f"./{text}"


def _table(rows: list[dict[str, str]], to_fill: list[str]) -> str:
    keys = dict.fromkeys(key for row in rows for key in row)
    used = [key for key in keys if key == "trends" or any(row.get(key) for row in rows)]
    used += [*to_fill, "start", "end"]
    text = io.StringIO()
    writer = csv.DictWriter(text, used, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    if text.getvalue().isascii():
        return text.getvalue()
    return "\ufeff" + text.getvalue()  # By this mark a spreadsheet knows the encoding.


def propose_study(data: Path, folder: Path) -> tuple[Proposal, list[str]]:
    """The manifest and config to be put in `folder`, and the lines of a report."""
    if not data.is_dir():
        raise InputError(
            f"--from {data}: there is no such folder. Name the one with the recordings."
        )
    root, console = data.resolve(), Console(stderr=True)
    quiet = not console.is_terminal
    paths = track(recordings_in(root), "Reading", console=console, transient=True, disable=quiet)
    pairing = pair([look_into(path) for path in paths], root)
    left_out = _section("Left out", _left_out(pairing, root))
    if not pairing.cases:
        told = f"{data} holds no EEG, concentration or BIS in a form that is known."
        raise InputError("\n".join([told, *left_out]))
    proposal = _propose(pairing.cases, folder)
    return proposal, [
        *_section(f"Found {counted(len(pairing.cases), 'patient')}", _patients(pairing, root)),
        *_section("Guessed", proposal.guesses + _joined(pairing) + pairing.guesses),
        *left_out,
        *_section("To do", proposal.to_do),
    ]


def _section(title: str, lines: list[str]) -> list[str]:
    return [f"{title}:", *(f"  {line}" for line in lines)] if lines else []


def _patients(pairing: Pairing, root: Path) -> list[str]:
    width = max(len(case.patient) for case in pairing.cases)
    return [
        f"{case.patient:<{width}}  {_some([file.path for file in case.files], root)}"
        for case in pairing.cases
    ]


def _joined(pairing: Pairing) -> list[str]:
    ids = [case.patient for case in pairing.cases if len(case.leading) > 1]
    return [f"Several recordings are parts of one case for {', '.join(ids)}."] if ids else []


def _left_out(pairing: Pairing, root: Path) -> list[str]:
    by_reason: dict[str, list[Path]] = {}
    for path, reason in pairing.left_out.items():
        by_reason.setdefault(reason, []).append(path)
    return [f"{_some(paths, root)}: {reason}" for reason, paths in by_reason.items()]


def _some(paths: list[Path], root: Path) -> str:
    return first_few([path.relative_to(root).as_posix() for path in paths], _SHOWN)

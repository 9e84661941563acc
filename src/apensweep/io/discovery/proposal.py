"""The manifest and the config for a folder of recordings, with what had to be guessed."""

import json
import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from apensweep import progress
from apensweep.errors import InputError
from apensweep.formatting import counted, first_few
from apensweep.io.discovery.contents import BODY, FileContents, files_below, look_into
from apensweep.io.discovery.pairing import Pairing, PatientFiles
from apensweep.io.drugs import is_intravenous, named_in, names_opioid
from apensweep.io.file_patterns import parts
from apensweep.io.file_sets import main_files
from apensweep.io.manifest import known_column
from apensweep.io.selection import AGENTS
from apensweep.io.units import GAS_KINDS, MASS_CONCENTRATION, kind_of

_NEEDED = {
    "rate": "the EEG's sampling rate in Hz, which its files do not state",
    "trend_interval": "the seconds between the values of trends, which have no times",
}
_PUMPS_KE0 = {
    "propofol": "0.456  # per minute, for a pump with Schnider's model; 0.26 for Marsh's",
    "remifentanil": "0.595  # per minute, for a pump with Minto's model",
}
_SHOWN = 8  # of a long list


def propose_study(data: Path, folder: Path) -> tuple[str, str, str]:
    """The manifest and the config to be put in `folder`, and a report."""
    if not data.is_dir():
        raise InputError(f"--from {data}: there is no such folder. Name that of the recordings.")
    root = data.resolve()
    paths = progress.shown(main_files(files_below(root, set())), "Reading files")
    pairing = Pairing([look_into(path) for path in paths], root)

    def some(files: list[FileContents]) -> str:
        return first_few([file.path.relative_to(root).as_posix() for file in files], _SHOWN)

    reasons = [f"{some(files)}: {reason}" for reason, files in pairing.left_out.items()]
    left_out = _section("Left out", reasons)
    if not (cases := pairing.cases):
        told = f"{data} holds no EEG, concentration or BIS in a form that is known."
        raise InputError("\n".join([told, *left_out]))
    proposal = _Proposal(cases)
    agent = proposal.choose_reference()
    second = proposal.choose_second_drug(agent) if agent else ""
    manifest = proposal.manifest(second, folder)
    width = max(len(case.patient) for case in cases)
    found = [f"{case.patient:<{width}}  {some(case.files)}" for case in cases]
    report = [
        *_section(f"Found {counted(len(cases), 'patient')}", found),
        *_section("Guessed", proposal.guesses + pairing.guesses),
        *left_out,
        *_section("To do", list(dict.fromkeys(pairing.to_do + proposal.to_do))),
    ]
    return manifest, "\n".join(proposal.config), "\n".join(report)


def _section(title: str, lines: list[str]) -> list[str]:
    return [f"{title}:", *(f"  {line}" for line in lines)] if lines else []


@dataclass
class _Proposal:
    cases: list[PatientFiles]
    config: list[str] = field(default_factory=list)  # its lines
    guesses: list[str] = field(default_factory=list)
    to_do: list[str] = field(default_factory=list)

    def choose_reference(self) -> str:
        """A concentration, or else doses, or else BIS. Returns the agent, if one is known."""
        cases, agent = self.cases, _main_agent([f for case in self.cases for f in case.files])
        units = [case.concentrations.get("", case.concentrations.get(agent)) for case in cases]
        if any(has := [unit is not None for unit in units]):
            what = f"{agent} concentration".strip()
            self._describe_recorded(agent, [unit for unit in units if unit is not None])
        elif any(has := [bool(case.dosed) for case in cases]):
            what, agent = "doses", agent if is_intravenous(agent) else "propofol"
            self.guesses.append(f"The doses are of {agent}.")
            self._describe_dosed("drug", agent)
        elif any(has := [any(file.has_bis for file in case.files) for case in cases]):
            what = "BIS"
            self.config.append("reference: bis")
            self.guesses.append("With no concentration, the indices are scored against the BIS.")
        else:
            self.to_do.append(
                "Nothing was found to score against. Name each patient's table of time and "
                "concentration in the column trends, and set drug.agent and drug.unit."
            )
            return ""
        if lacking := [case.patient for case, found in zip(cases, has, strict=True) if not found]:
            advice = "Add the file to the row, or remove the row."
            self.to_do.append(f"No {what} was found for {', '.join(lacking)}. {advice}")
        return agent

    def _describe_recorded(self, agent: str, units: list[str]) -> None:
        stated = _stated_unit(units)
        if agent:
            others = sorted({a for case in self.cases for a in case.concentrations} - {agent, ""})
            also = f" The files also hold {' and '.join(others)}." if others else ""
            self.guesses.append(f"The drug is {agent}.{also}")
        else:
            agent = "propofol" if kind_of(stated) == MASS_CONCENTRATION else "desflurane"
            self.to_do.append(f"The files do not name the drug. Correct drug.agent ({agent}).")
        if not stated:
            unit = _usual_unit(agent)
            self.guesses.append(f"The concentration is in {unit}. The files state no such unit.")
        self.config += _drug_lines("drug", agent, stated)

    def _describe_dosed(self, section: str, agent: str) -> None:
        self.config += _drug_lines(section, agent, "")
        if agent == "remifentanil":
            self.config.append("  model: minto")
        else:
            self.config.append("  model: null  # marsh, schnider or eleveld")
            self.to_do.append(f"Set {section}.model.")
        given = {known_column(name) for case in self.cases for name in case.body}
        if lacking := [name for name in BODY if name not in given]:
            self.to_do.append(f"Add the columns {', '.join(lacking)} to the manifest.")

    def choose_second_drug(self, first: str) -> str:
        """The other agent that most patients have. Its lines are comments unless all have it."""
        found = Counter(
            (is_recorded, agent)
            for case in self.cases
            for is_recorded, agents in ((True, case.concentrations), (False, case.dosed))
            for agent in agents
            # One gas in place of another is no second drug, and a gas has no doses.
            if agent in AGENTS and agent != first
            if is_intravenous(agent) or (is_recorded and is_intravenous(first))
        )
        if not found:
            return ""
        count, (is_recorded, agent) = max((count, kind) for kind, count in found.items())
        own = _Proposal(self.cases, guesses=[f"The second drug is {agent}."])
        if is_recorded:
            unit = _stated_unit([case.concentrations.get(agent, "") for case in self.cases])
            own.config += _drug_lines("second_drug", agent, unit)
            if agent in _PUMPS_KE0:
                own.config.append(f"  ke0: {_PUMPS_KE0[agent]}")
                own.guesses.append("Its ke0 is a guess at the pump's kinetic model. Check it.")
        else:
            own._describe_dosed("second_drug", agent)
        if count < len(self.cases):
            own.config, own.to_do = [f"# {line}" for line in own.config], []
            own.guesses = [
                f"Only {count} of {len(self.cases)} patients have a record of {agent}, so "
                "second_drug is a comment in the config (docs/second-drug.md)."
            ]
        self.config += ["", *own.config]
        self.guesses += own.guesses
        self.to_do += own.to_do
        return agent

    def manifest(self, second: str, folder: Path) -> str:
        """Its text, for a place in `folder`."""
        table = pd.DataFrame([self._row(case, second, folder) for case in self.cases]).fillna("")
        used = [name for name in table if name == "trends" or (table[name] != "").any()]
        table = table.reindex(columns=[*used, *self._ask_for_settings(), "start", "end"])
        text = table.to_csv(index=False, lineterminator="\n")
        return text if text.isascii() else f"\ufeff{text}"  # This tells Excel the encoding.

    def _row(self, case: PatientFiles, second: str, folder: Path) -> dict[str, str]:
        seconds = [file for file in case.files if second and file.dosed == [second]]
        files = {
            "eeg": [file for file in case.files if file.has_eeg],
            "trends": [file for file in case.files if file.has_trends and not file.has_eeg],
            "doses": [file for file in case.files if file.dosed and file not in seconds],
            "second_doses": seconds,
        }
        if files["doses"][1:] or seconds[1:]:
            self.to_do.append(f"A drug's doses must be in one file. Join those of {case.patient}.")
        cells = {column: _cell([f.path for f in found], folder) for column, found in files.items()}
        body = {name: cell.lstrip("=+@") for name, cell in case.body.items()}  # no formulas
        return {"patient": case.patient} | cells | body

    def _ask_for_settings(self) -> list[str]:
        """In the config if all patients need one. Otherwise it is returned, to be a column."""
        columns, lines = [], []
        for key, meaning in _NEEDED.items():
            ids = [case.patient for case in self.cases if any(key in f.needs for f in case.files)]
            if len(ids) == len(self.cases):
                lines.append(f"  {key}: null  # {meaning}")
                self.to_do.append(f"Set input.{key} to {meaning}.")
            elif ids:
                columns.append(key)
                self.to_do.append(f"For {', '.join(ids)}, fill the column {key} with {meaning}.")
        self.config += ["", "input:", *lines] if lines else []
        return columns


def _main_agent(files: list[FileContents]) -> str:
    """The agent of most files. An opioid is seldom the drug that is studied."""
    agents = Counter(agent for file in files for agent in file.concentrations)
    if not agents.pop("", 0) and all(map(names_opioid, agents)):
        agents.update(name for file in files for name in file.dosed if name in AGENTS)
    agents = agents or Counter(name for file in files for name in named_in(file.path.name))
    return max(agents, key=lambda name: (name != "remifentanil", agents[name]), default="")


def _usual_unit(agent: str) -> str:
    return "ng/ml" if agent == "remifentanil" else "µg/ml" if is_intravenous(agent) else "vol%"


def _stated_unit(units: list[str]) -> str:
    """The commonest that is a unit of concentration, if any is."""
    known = [unit for unit in units if kind_of(unit) in (*GAS_KINDS, MASS_CONCENTRATION)]
    unit = max(known, key=Counter(known).__getitem__, default="")
    return "vol%" if kind_of(unit) == "fraction" else unit


def _drug_lines(section: str, agent: str, unit: str) -> list[str]:
    quoted = json.dumps(unit or _usual_unit(agent), ensure_ascii=False)
    return [f"{section}:", f"  agent: {agent}", f"  unit: {quoted}"]


def _cell(paths: list[Path], folder: Path) -> str:
    if len(paths) > 1 and set(parts(paths[0].parent)) == set(paths):
        paths = [paths[0].parent]
    return "; ".join(_from(folder, path) for path in paths)


def _from(folder: Path, path: Path) -> str:
    """Relative if the two lie near each other, so that they can be moved together."""
    with suppress(ValueError):  # another drive
        text = Path(os.path.relpath(path, folder.resolve())).as_posix()
        if not text.startswith("../../../"):
            return text if text[0].isalnum() or text[0] == "." else f"./{text}"
    return path.as_posix()

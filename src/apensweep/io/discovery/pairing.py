"""Sorting files into patients by their folders and names. What fits two patients goes to none."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from apensweep.io.discovery.contents import FileContents
from apensweep.io.manifest import known_column

Key = tuple[str | int, ...]

# Words for what a file holds, and for a person. Neither tells one patient from another.
_CONTENT = (
    "eegs?|edf|raw|waves?|signals?|rec|recordings?|gas|trends?|numerics|vitals|values|data|files?"
    "|exports?|monitor|conc|concentrations?|drugs?|doses?|dosing|pump|infusion|log|chart|bis|et"
    "|sevo(?:flurane)?|des(?:flurane)?|iso(?:flurane)?|propofol|remi(?:fentanil)?|beh|physio"
)
_PERSON = re.compile("p|pat|patient|pt|s|sub|subj|subject|case|fall|proband|id|no|nr")
_CONTENT_WORD = re.compile(rf"(?i)(?<![^\W\d_])(?:{_CONTENT})(?![^\W\d_])")
# Names that a monitor gives to the files of one case, and the numbers of parts and channels.
_PART = re.compile(
    r"(?i)^\w*(?:Wave|Data)Export$|^EEG_\d{6}_\d{6}$|^DH\d{8}$|^uq_vsd_|(?:full|trend)data.*"
    r"|(?<![a-z])(?:part|teil|seg|segment|block|run|split)[-_ ]?\d+|EEG\d_WAV|(?<=[\W_])EEG\d$"
)
_BY_MONITOR = re.compile(r"(?i)[LSH]\d{8}|Root_\d+_\d{8}_\d{6}|M-.+-\d{8}")

_PERSONS_NUMBER = re.compile(rf"(?i)(?<![^\W_])(?:{_PERSON.pattern})[-_ ]?(\d{{1,4}})(?![-.]?\d)")
_VISIT = re.compile(
    r"(?i)(?<![a-z])((ses|session|visit|day|site)[-_ ]?\d\d?(?!\d)|(ses|task)-[a-z]+)"
)
_CODE = re.compile(r"(?i)(?:[a-z][-_ ]?)?\d{1,4}[-_ ]?[a-z]?")
_AWAKE = re.compile(r"(?i)(?<![a-z])(awake|baseline|wach)(?![a-z])")


@dataclass
class PatientFiles:
    names: list[str]  # of its folders and its file
    files: list[FileContents]  # first the EEG or, in a study without it, the index
    patient: str = ""
    body: dict[str, str] = field(default_factory=dict)  # age and the like, by their headers

    @cached_property
    def key(self) -> Key:
        return _key(*self.names)

    @property
    def concentrations(self) -> dict[str, str]:
        return {agent: unit for file in self.files for agent, unit in file.concentrations.items()}

    @property
    def dosed(self) -> set[str]:
        return {agent for file in self.files for agent in file.dosed}


class Pairing:
    """The cases among the files below `root`, with what was guessed and what was left out."""

    def __init__(self, files: list[FileContents], root: Path):
        self.root, self.guesses, self.to_do = root, list[str](), list[str]()
        self.left_out: dict[str, list[FileContents]] = defaultdict(list)
        awake = [f for f in files if f.has_eeg and _AWAKE.search(str(f.path.relative_to(root)))]
        if 0 < len(awake) < sum(file.has_eeg for file in files):
            why = "by its name it is an awake recording. List those in the manifest of `awake`."
            self.left_out[why], files = awake, [file for file in files if file not in awake]
        leading = [file for file in files if file.has_eeg]
        leading = leading or [file for file in files if file.has_bis]
        leading = leading or [file for file in files if file.has_trends]
        others = [file for file in files if file.is_recording and file not in leading]
        charts = [file for file in others if not file.patients]  # of one patient each
        self.cases = self._cases(leading, charts)
        _name(self.cases, root.name)
        in_parts = [case for case in self.cases if case.files[1:]]
        for file in files:
            if file.demographics:
                self._describe(file)
            elif not file.is_recording:
                self.left_out[file.problem].append(file)
        for table in (file for file in others if file.patients):
            self._share(table)
        self._hide_names()
        self._attach(charts)
        if ids := ", ".join(case.patient for case in in_parts):
            self.guesses.insert(0, f"Several recordings are parts of one case for {ids}.")

    def _names(self, path: Path) -> list[str]:
        """The folders and the stem, without those that all patients may share."""
        stem = Path(re.sub(r"(?i)\.gz$", "", path.name)).stem
        names = [_tidy(_PART.sub("", n)) for n in (*path.parent.relative_to(self.root).parts, stem)]
        names = list(dict.fromkeys(filter(_key, names)))
        # A monitor names a case by its time. That counts only where no one has given it an id.
        typed = [name for name in names if not _BY_MONITOR.fullmatch(name)]
        timed = [name for name in names if name not in typed]
        return typed if _numbers(_key(*typed)) else typed + timed[:1]

    def _cases(self, leading: list[FileContents], charts: list[FileContents]) -> list[PatientFiles]:
        # A folder is one patient's if its chart has no id beyond that of the folder.
        folders = {
            path.parent
            for path in (file.path for file in charts)
            if _numbers(key := _key(*self._names(path)))
            and key == _key(*self._names(path.with_name("data")))
        }
        cases: dict[tuple[str, ...], PatientFiles] = {}
        for file in leading:
            path = file.path
            folder = next((parent for parent in path.parents if parent in folders), None)
            if folder and _persons(path.name) <= set(_key(*folder.relative_to(self.root).parts)):
                path = folder / "data"
            # P01_sevo and P01_des are two cases, although they have one key.
            for names in [[patient] for patient in file.patients] or [self._names(path)]:
                cases.setdefault(tuple(names), PatientFiles(names, [])).files.append(file)
        return list(cases.values())

    def _listed(self, table: FileContents, ids: Collection[str]) -> list[tuple[PatientFiles, str]]:
        """The cases for which a table has just one id, with that id."""
        counts, by_key = Counter(map(_key, ids)), {_key(each): each for each in ids}
        found = [(c, by_key[key]) for c in self.cases if counts[key := _key(c.patient)] == 1]
        if not found:
            self.left_out["none of the patients in it has a recording of that name."].append(table)
        return found

    def _describe(self, table: FileContents) -> None:
        for case, listed in (found := self._listed(table, table.demographics)):
            known, row = set(map(known_column, case.body)), table.demographics[listed]
            case.body |= {name: row[name] for name in row if known_column(name) not in known}
        if found:
            share = f"{len(found)} of {len(self.cases)} patients"
            self.guesses.append(f"{table.path.name} gives {', '.join(row)} for {share}.")

    def _share(self, table: FileContents) -> None:
        """A table of several patients finds each one's rows by the id, so that must be its own."""
        for case, listed in (found := self._listed(table, table.patients)):
            case.patient = listed
            case.files.append(table)
        if found and (spare := len(table.patients) - len(found)):
            self.guesses.append(f"{spare} of the patients in {table.path.name} have no recording.")

    def _hide_names(self) -> None:
        """Ids are published, and a file's name often holds a name or a date of birth."""
        cases = [case for case in self.cases if not any(file.patients for file in case.files)]
        taken = {case.patient.casefold() for case in self.cases if case not in cases}
        if not all(map(_is_code, taken)):
            self.to_do.append(
                "The ids are those of a table, and may tell who the patients are. Ids get "
                "published, so replace them with codes, in that table and in the manifest."
            )
        if all(_is_code(case.patient) for case in cases):
            return
        codes = [match[0] for case in cases if (match := _PERSONS_NUMBER.search(case.patient))]
        if len(set(map(str.casefold, codes)) - taken) < len(cases):
            width = max(2, len(str(len(self.cases))))
            codes = [f"P{number + 1:0{width}}" for number in range(len(self.cases))]
            codes = [code for code in codes if code.casefold() not in taken]
        for case, code in zip(cases, codes, strict=False):
            case.patient = code
        self.guesses.append(
            "The files' names may tell who the patients are, and ids get published. So the ids are "
            "codes, and only the manifest says whose they are. Keep it private."
        )

    def _attach(self, charts: list[FileContents]) -> None:
        keys = [_key(*self._names(chart.path)) for chart in charts]
        # Words that all files of a kind share, as in narcotrend_1.edf and zeus_1.csv, are no ids.
        cores = _without_shared([case.key for case in self.cases])
        for chart, key, core in zip(charts, keys, _without_shared(keys), strict=True):
            folder, name = chart.path.parent, "/".join(self._names(chart.path))
            beside = [case for case in self.cases if folder in case.files[0].path.parents]
            alike = [case for case in self.cases if case.key == key]
            if beside[1:] or (beside and not _agree(_numbers(key), _numbers(beside[0].key))):
                beside = []
            found = (  # from the surest to the least sure
                [case for case in alike if name.startswith("/".join(case.names))]
                or alike
                or [case for case in self.cases if key and case.key and _agree(key, case.key)]
                or [case for case, own in zip(self.cases, cores, strict=True) if own == core != ()]
                or beside
            )
            if len(found) == 1:
                found[0].files.append(chart)
                if not alike and (folder == self.root or found != beside):
                    whose = f"{chart.path.relative_to(self.root)} is {found[0].patient}'s"
                    self.guesses.append(f"{whose}, although its name differs.")
                continue
            ids = " and ".join(case.patient for case in found[:3])
            why = f"its name fits {ids} alike" if found else "its name and folder fit no patient"
            self.left_out[f"{why}. Add it to the right row."].append(chart)


def _name(cases: list[PatientFiles], folder: str) -> None:
    """By as few folders and words as tell the cases apart."""
    paths = [case.names or [folder] for case in cases]
    while len(paths) > 1 and all(len(p) > 1 and p[0] == paths[0][0] for p in paths):
        paths = [path[1:] for path in paths]
    least = [next((at + 1 for at, name in enumerate(p) if _persons(name)), 1) for p in paths]
    for depth in range(1, max(map(len, paths), default=1) + 1):
        names = ["_".join(p[: max(depth, own)]) for p, own in zip(paths, least, strict=True)]
        if len(set(names)) == len(names):
            break
    short = [_without_content(name) for name in names]
    is_enough = len(set(short)) == len(short) and all(_numbers(_key(name)) for name in short)
    seen: Counter[str] = Counter()
    for case, name in zip(cases, short if is_enough else names, strict=True):
        name = name.lstrip("=+-@") or "patient"  # no formula for a spreadsheet
        seen[name] += 1
        case.patient = name if seen[name] == 1 else f"{name} ({seen[name]})"


def _is_code(name: str) -> bool:
    """As P01, sub-07_ses-2, A_12 or P1_sevo. It has no other word, and no number like a date's."""
    rest = _CONTENT_WORD.sub("", _VISIT.sub("", name))
    return _CODE.fullmatch(_PERSONS_NUMBER.sub(r"\1", rest).strip("-_ .")) is not None


def _without_content(name: str) -> str:
    """P01 for P01_eeg."""
    return _tidy(_CONTENT_WORD.sub("", name))


def _tidy(name: str) -> str:
    return re.sub(r"([-_ .])[-_ .]+", r"\1", name).strip("-_ .")


def _persons(name: str) -> set[int]:
    """The numbers that follow a word for a person, as in P01 or 'case 7'."""
    pairs = re.findall(r"([^\W\d_]+)[-_ ]?(\d+)", name.casefold())
    return {int(number) for word, number in pairs if _PERSON.fullmatch(word)}


def _key(*names: str) -> Key:
    """The same for P01, p1_gas and 'patient 001'."""
    key: list[str | int] = []
    for name in names:
        words = re.findall(r"\d+|[^\W\d_]+", _without_content(name).casefold())
        own = [int(w) if w.isdecimal() else w for w in words if not _PERSON.fullmatch(w)]
        # A file's name often repeats that of its folder.
        key += own[len(key) :] if key and own[: len(key)] == key else own
    return tuple(key)


def _numbers(key: Key) -> Key:
    return tuple(word for word in key if isinstance(word, int))


def _agree(first: Key, second: Key) -> bool:
    """Whether one is the start of the other."""
    return first[: len(second)] == second[: len(first)]


def _without_shared(keys: list[Key]) -> list[Key]:
    shared = set(keys[0]).intersection(*keys) if keys[1:] else set()
    return [tuple(w for w in key if isinstance(w, int) or w not in shared) for key in keys]

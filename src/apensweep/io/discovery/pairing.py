"""Sorting files into patients by their folders and names. What fits two patients goes to none."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count, islice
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
_NOBODY = "none of the patients in it has a recording of that name."

_AWAKE = re.compile(r"(?i)(?<![a-z])(awake|baseline|wach)(?![a-z])")


def names_in(path: Path) -> list[str]:
    """The folders and the stem of a relative path, without those that all patients may share."""
    stem = Path(re.sub(r"(?i)\.gz$", "", path.name)).stem
    names = [_tidy(_PART.sub("", name)) for name in (*path.parts[:-1], stem)]
    names = list(dict.fromkeys(name for name in names if key_of(name)))
    # A monitor names a case by its time. That counts only where no one has given it an id.
    typed = [name for name in names if not _BY_MONITOR.fullmatch(name)]
    if any(has_number(key_of(name)) for name in typed):
        return typed
    return typed + [name for name in names if name not in typed][:1]


def without_content(name: str) -> str:
    """P01 for P01_eeg."""
    return _tidy(_CONTENT_WORD.sub("", name))


def _tidy(name: str) -> str:
    return re.sub(r"([-_ .])[-_ .]+", r"\1", name).strip("-_ .")


def persons_in(name: str) -> set[int]:
    """The numbers that follow a word for a person, as in P01 or 'case 7'."""
    pairs = re.findall(r"([^\W\d_]+)[-_ ]?(\d+)", name.casefold())
    return {int(number) for word, number in pairs if _PERSON.fullmatch(word)}


def key_of(*names: str) -> Key:
    """The same for P01, p1_gas and 'patient 001'."""
    key: list[str | int] = []
    for name in names:
        words = re.findall(r"\d+|[^\W\d_]+", without_content(name).casefold())
        own = [int(w) if w.isdecimal() else w for w in words if not _PERSON.fullmatch(w)]
        # A file's name often repeats that of its folder.
        key += own[len(key) :] if key and own[: len(key)] == key else own
    return tuple(key)


def has_number(key: Key) -> bool:
    return any(isinstance(word, int) for word in key)


def numbers(key: Key) -> Key:
    return tuple(word for word in key if isinstance(word, int))


@dataclass
class PatientFiles:
    names: list[str]
    key: Key
    leading: list[FileContents]  # the EEG or, in a study without it, the index
    others: list[FileContents] = field(default_factory=list)
    patient: str = ""
    body: dict[str, str] = field(default_factory=dict)  # age and the like, by their headers

    @property
    def files(self) -> list[FileContents]:
        return self.leading + self.others


@dataclass
class Pairing:
    cases: list[PatientFiles]
    left_out: dict[Path, str]  # with the reason
    guesses: list[str] = field(default_factory=list)


def pair(files: list[FileContents], root: Path) -> Pairing:
    useful = [file for file in files if file.is_recording]
    result = Pairing(
        [], {f.path: f.problem for f in files if not (f.is_recording or f.demographics)}
    )
    awake = [f for f in useful if f.has_eeg and _AWAKE.search(str(f.path.relative_to(root)))]
    if any(file.has_eeg and file not in awake for file in useful):
        told = "by its name it is an awake recording. List those in the manifest of `awake`."
        result.left_out |= dict.fromkeys([file.path for file in awake], told)
    useful = [file for file in useful if file.path not in result.left_out]
    leading = [file for file in useful if file.has_eeg]
    leading = leading or [file for file in useful if file.has_bis]
    leading = leading or [file for file in useful if file.has_trends]
    others = [file for file in useful if file not in leading]
    result.cases = _cases(leading, others, root)
    _name(result.cases, root)
    for file in files:
        if file.demographics:
            _describe(file, result)
    for file in others:
        if file.patients:
            _share(file, result)
    _without_names(result)
    for file in others:
        if not file.patients:
            _attach(file, others, root, result)
    return result


def _key(file: FileContents, root: Path) -> Key:
    return key_of(*names_in(file.path.relative_to(root)))


def _cases(
    leading: list[FileContents], others: list[FileContents], root: Path
) -> list[PatientFiles]:
    # A folder is one patient's if its chart has no id beyond that of the folder.
    own_folders = {
        file.path.parent
        for file in others
        if not file.patients
        and file.path.parent != root
        and _key(file, root) == key_of(*names_in(file.path.parent.relative_to(root) / "data"))
        and has_number(_key(file, root))
    }
    cases: dict[tuple[str, ...], PatientFiles] = {}
    for file in leading:
        path = file.path
        folder = next((parent for parent in path.parents if parent in own_folders), None)
        if folder and persons_in(path.name) <= set(key_of(*folder.relative_to(root).parts)):
            path = folder / "data"
        for names in [[patient] for patient in file.patients] or [names_in(path.relative_to(root))]:
            # P01_sevo and P01_des are two cases, although they have one key.
            case = cases.setdefault(tuple(names), PatientFiles(names, key_of(*names), []))
            case.leading.append(file)
    return list(cases.values())


def _name(cases: list[PatientFiles], root: Path) -> None:
    """By as few folders and words as tell the cases apart."""
    paths = [case.names or [root.name] for case in cases]
    while len(paths) > 1 and all(len(p) > 1 and p[0] == paths[0][0] for p in paths):
        paths = [path[1:] for path in paths]
    least = [next((at + 1 for at, n in enumerate(p) if persons_in(n)), 1) for p in paths]
    for depth in range(1, max(map(len, paths), default=1) + 1):
        names = ["_".join(p[: max(depth, own)]) for p, own in zip(paths, least, strict=True)]
        if len(set(names)) == len(names):
            break
    short = [without_content(name) for name in names]
    is_enough = len(set(short)) == len(short) and all(has_number(key_of(name)) for name in short)
    seen: Counter[str] = Counter()
    for case, name in zip(cases, short if is_enough else names, strict=True):
        name = name.lstrip("=+-@") or "patient"  # no formula for a spreadsheet
        seen[name] += 1
        case.patient = name if seen[name] == 1 else f"{name} ({seen[name]})"


def _without_names(result: Pairing) -> None:
    """Ids are published, and a file's name often holds a name or a date of birth."""
    # A table of several patients finds each one's rows by its own ids.
    cases = [case for case in result.cases if not any(file.patients for file in case.files)]
    if all(_is_code(case.patient) for case in cases):
        return
    taken = {case.patient.casefold() for case in result.cases if case not in cases}
    codes = [match[0] for case in cases if (match := _PERSONS_NUMBER.search(case.patient))]
    if len(set(map(str.casefold, codes)) - taken) < len(cases):
        width = max(2, len(str(len(result.cases))))
        numbered = (f"P{number:0{width}}" for number in count(1))
        codes = list(
            islice((code for code in numbered if code.casefold() not in taken), len(cases))
        )
    for case, code in zip(cases, codes, strict=True):
        case.patient = code
    result.guesses.append(
        "The files' names may tell who the patients are, and ids get published. So the ids are "
        "codes, and only the manifest says whose they are. Keep it private."
    )


def _is_code(name: str) -> bool:
    """As P01, sub-07_ses-2, A_12 or P1_sevo. It has no other word, and no number like a date's."""
    rest = _CONTENT_WORD.sub("", _VISIT.sub("", name))
    return _CODE.fullmatch(_PERSONS_NUMBER.sub(r"\1", rest).strip("-_ .")) is not None


def _describe(table: FileContents, result: Pairing) -> None:
    listed = Counter(map(key_of, table.demographics))
    rows = {key_of(name): row for name, row in table.demographics.items()}
    found = [case for case in result.cases if listed[key_of(case.patient)] == 1]
    for case in found:
        known = set(map(known_column, case.body))
        row = rows[key_of(case.patient)]
        case.body |= {name: cell for name, cell in row.items() if known_column(name) not in known}
    if found:
        columns = ", ".join(next(iter(rows.values())))
        result.guesses.append(
            f"{table.path.name} gives {columns} for {len(found)} of {len(result.cases)} patients."
        )
    else:
        result.left_out[table.path] = _NOBODY


def _share(table: FileContents, result: Pairing) -> None:
    """A table of several patients finds each one's rows by the id, so that must be its own."""
    listed = Counter(key_of(patient) for patient in table.patients)
    ids = {key_of(patient): patient for patient in table.patients}
    found = [case for case in result.cases if listed[key_of(case.patient)] == 1]
    for case in found:
        case.patient = ids[key_of(case.patient)]
        case.others.append(table)
    if not found:
        result.left_out[table.path] = _NOBODY
    elif unused := len(table.patients) - len(found):
        result.guesses.append(f"{unused} of the patients in {table.path.name} have no recording.")


def _attach(file: FileContents, others: list[FileContents], root: Path, result: Pairing) -> None:
    names, key, cases = names_in(file.path.relative_to(root)), _key(file, root), result.cases
    # Words that all files of a kind share, as in narcotrend_1.edf and zeus_1.csv, are no ids.
    own = _without_shared(key, [_key(other, root) for other in others if not other.patients])
    keys = [case.key for case in cases]

    def is_beside(case: PatientFiles) -> bool:
        beside = [each for each in cases if file.path.parent in each.leading[0].path.parents]
        shared = min(len(numbers(key)), len(numbers(case.key)))
        return beside == [case] and numbers(key)[:shared] == numbers(case.key)[:shared]

    # From the surest to the least sure.
    tests: list[Callable[[PatientFiles], bool]] = [
        lambda case: case.key == key and _begins(names, case.names),
        lambda case: case.key == key,
        lambda case: _extends(case.key, key),
        lambda case: bool(own) and _without_shared(case.key, keys) == own,
        is_beside,
    ]
    found = next(filter(None, (list(filter(test, cases)) for test in tests)), [])
    if len(found) == 1:
        found[0].others.append(file)
        if found[0].key != key and (file.path.parent == root or not is_beside(found[0])):
            result.guesses.append(
                f"{file.path.relative_to(root)} is {found[0].patient}'s, although its name differs."
            )
    elif found:
        ids = " and ".join(case.patient for case in found[:3])
        result.left_out[file.path] = f"its name fits {ids} alike. Add it to the right row."
    else:
        result.left_out[file.path] = "its name and folder fit no patient. Add it to the right row."


def _begins(names: list[str], start: list[str]) -> bool:
    return "/".join(names).startswith("/".join(start))


def _extends(first: Key, second: Key) -> bool:
    shorter, longer = sorted((first, second), key=len)
    return bool(shorter) and longer[: len(shorter)] == shorter


def _without_shared(key: Key, keys: list[Key]) -> Key:
    if len(keys) < 2:
        return key
    return tuple(w for w in key if isinstance(w, int) or not all(w in other for other in keys))

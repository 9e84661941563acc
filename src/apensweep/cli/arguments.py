"""Sorting the arguments of `apensweep run` into settings, and what goes on to Snakemake."""

from dataclasses import dataclass, field
from pathlib import Path

from apensweep.errors import InputError
from apensweep.installation import PROFILES

_CONFIG_SUFFIXES = (".yaml", ".yml", "provenance.json")
# With any of these, Snakemake's own output is what the user asked for.
_TALKATIVE = (
    "--dry", "--verbose", "--dag", "--rulegraph", "--filegraph", "--d3dag", "--list", "--summary",
    "--detailed-summary", "--report", "--lint", "--unlock", "--printshellcmds", "--delete",
    "--cleanup", "--touch", "--version", "--quiet", "--debug",
)  # fmt: skip
_TALKATIVE_LETTERS = "npqlSDtv"


@dataclass
class RunArguments:
    files: list[Path] = field(default_factory=list)
    overrides: list[str] = field(default_factory=list)
    forwarded: list[str] = field(default_factory=list)

    def has(self, *flags: str) -> bool:
        return any(word.startswith(flags) for word in self.forwarded)

    @property
    def talkative(self) -> bool:
        short = [word[1] for word in self.forwarded if len(word) > 1 and word[0] == "-"]
        return self.has(*_TALKATIVE) or any(letter in _TALKATIVE_LETTERS for letter in short)


def sort_arguments(words: list[str], out: Path) -> RunArguments:
    sorted_, flag = RunArguments(), ""
    for word in _split_at_equals(words):
        first = not (flag or sorted_.files or sorted_.forwarded)
        if word.startswith("-"):
            flag = word
            if flag in ("--directory", "-d", "--snakefile", "-s"):
                raise InputError(f"apensweep run sets {flag} itself. Use --out for the results.")
            sorted_.forwarded += (
                [] if flag in ("--configfile", "--configfiles", "--config", "-C") else [flag]
            )
        elif flag in ("--config", "-C") and "=" in word:
            sorted_.overrides.append(word)
        elif (
            Path(word).absolute().is_relative_to(out)
            and not flag.startswith(("--report", "--configfile"))
            and not word.endswith(_CONFIG_SUFFIXES)
        ):
            sorted_.forwarded.append(str(Path(word).absolute().relative_to(out)))
        elif _is_config(word, flag, first):
            sorted_.files.append(Path(word))
        elif flag == "--profile" and not Path(word).exists() and (PROFILES / word).is_dir():
            sorted_.forwarded.append(str(PROFILES / word))
        else:
            sorted_.forwarded.append(word)
    return sorted_


def _is_config(word: str, flag: str, first: bool) -> bool:
    if "profile" in flag or (word == "provenance.json" and not Path(word).exists()):
        return False
    given = first or flag.startswith("--configfile")
    return word.endswith(_CONFIG_SUFFIXES) or (given and Path(word).is_file())


def _split_at_equals(words: list[str]) -> list[str]:
    return [
        part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])
    ]

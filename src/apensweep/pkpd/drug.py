"""The config's sections `drug` and `second_drug`. Their defaults are in config.yaml."""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, TypeVar

from pydantic import BeforeValidator

from apensweep.errors import InputError
from apensweep.io.drugs import DrugRequest, is_intravenous, named_in
from apensweep.io.manifest import Entry
from apensweep.io.names import fold
from apensweep.io.tables.rows import yes_or_no
from apensweep.io.units import (
    GAS_KINDS,
    MASS_CONCENTRATION,
    are_same_unit,
    kind_of,
    read_strength,
    strength_in,
)
from apensweep.notes import Exclusion, about
from apensweep.pkpd.published import Published, published_ke0
from apensweep.validation import Real, Text, must, within

ModelName = Annotated[
    Literal["marsh", "schnider", "eleveld", "minto"],
    BeforeValidator(lambda name: name.lower() if isinstance(name, str) else name),
]
Strength = Annotated[
    Text, must("be a number with its unit, such as 10 mg/ml or 50 µg/ml", read_strength)
]
_NO_LAG = 100  # a ke0 per minute
AGENT_OF = {
    "marsh": "propofol",
    "schnider": "propofol",
    "eleveld": "propofol",
    "minto": "remifentanil",
}


@dataclass(frozen=True)
class Drug:
    agent: Text
    unit: Text
    model: ModelName | None  # turns doses into plasma concentration
    strength: Strength | None  # of the syringe, for doses in ml
    opioids: bool | None  # were given too, which only Eleveld's model asks; None: as recorded
    section: ClassVar[str] = "drug"  # of the config

    def __post_init__(self) -> None:
        names = named_in(self.agent)
        if self.model and AGENT_OF[self.model] not in names:
            fitting = [model for model, agent in AGENT_OF.items() if agent in names]
            raise ValueError(
                f"the {self.model.title()} model is for {AGENT_OF[self.model]}, but the agent is "
                f"{self.agent}. Set {self.section}.agent to {AGENT_OF[self.model]}, or "
                f"{self.section}.model to {' or '.join(fitting) or 'null'}"
            )
        usual = "µg/ml" if "propofol" in names else "ng/ml"
        if is_intravenous(self.agent) and self.exhaled:
            raise ValueError(
                f"{self.agent} is given intravenously, but its unit is {self.unit}, which is for "
                f"a gas. Write the unit of its concentration, as in `{self.section}: "
                f"{{agent: {self.agent}, unit: {usual}}}`"
            )
        if self.model and kind_of(self.unit) != MASS_CONCENTRATION:
            raise ValueError(
                f"the {self.model.title()} model cannot give a concentration in {self.unit}. "
                f"Set {self.section}.unit to {usual}"
            )

    @property
    def exhaled(self) -> bool:
        """Never true of an intravenous agent, which cannot have the unit of a gas."""
        return kind_of(self.unit) in GAS_KINDS

    @property
    def as_read(self) -> DrugRequest:
        return DrugRequest(self.agent, self.unit, bool(self.model), self.strength, self.section)

    @property
    def model_title(self) -> str | None:
        """For 'modelled from the doses by …'."""
        if self.model == "eleveld":
            opioids = {True: "with opioids", False: "without opioids", None: "opioids as recorded"}
            return f"the Eleveld model (arterial, {opioids[self.opioids]})"
        return f"the {self.model.title()} model" if self.model else None


@dataclass(frozen=True)
class SecondDrug(Drug):
    """A drug whose course at the effect site is known, since its ke0 is never fitted."""

    ke0: Annotated[Real, within(0.001, _NO_LAG)] | None  # per minute; None: the published one
    section: ClassVar[str] = "second_drug"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.ke0 or published_ke0(self.agent, self.model)):
            raise ValueError(
                f"no ke0 is known for {self.agent} without a kinetic model. Give "
                "second_drug.ke0, per minute, or second_drug.model if you have the doses"
            )

    @property
    def as_read(self) -> DrugRequest:
        return super().as_read._replace(at_site=self.ke0 == _NO_LAG)

    @property
    def used_ke0(self) -> Published:
        """Its source is empty if the config states it."""
        used = Published(self.ke0, "") if self.ke0 else published_ke0(self.agent, self.model)
        assert used is not None
        return used


AnyDrug = TypeVar("AnyDrug", bound=Drug)


@about(kind=Exclusion.MANIFEST)
def patients_drug(drug: AnyDrug, entry: Entry) -> AnyDrug:
    """With the manifest's strength and opioids. The rest of the drug is the whole study's."""

    def cell(name: str, bare: bool = True) -> str:
        # A plain column is the first drug's, but opioids are the patient's.
        bare = bare and (drug.section == "drug" or name == "opioids")
        section = fold(drug.section)
        keys = [f"{section}.{name}", f"{section}{name}", *([name] if bare else [])]
        return next(filter(None, map(entry.columns.get, keys)), "")

    agent, model, unit = cell("agent") or cell(""), cell("model"), cell("unit", bare=False)
    agents, ours = {*named_in(agent)}, {*named_in(drug.agent)}
    for name, text, differs in (
        ("agent", agent, agents and ours and not agents & ours),
        ("model", model, drug.model and model.casefold() in AGENT_OF.keys() - {drug.model}),
        ("unit", unit, unit and not are_same_unit(unit, drug.unit)),
    ):
        if differs:
            raise InputError(
                f"{name} is {text!r} in the manifest, but {drug.section}.{name} is "
                f"{getattr(drug, name)} for the whole study. Run a study for each, or call that "
                f"column 'note {name}'."
            )
    if drug.model and (text := cell("strength")):
        if not (per_litre := strength_in(text.replace("(", ""))):  # before the header's unit
            raise InputError(
                f"strength is {text!r} in the manifest: write it with its unit, as in 10 mg/ml."
            )
        drug = replace(drug, strength=f"{per_litre / 1000:g} mg/ml")
    if drug.model == "eleveld" and (text := cell("opioids")):
        if (opioids := yes_or_no(text)) is None:
            raise InputError(f"opioids is {text!r} in the manifest: write yes or no.")
        drug = replace(drug, opioids=opioids)
    return drug

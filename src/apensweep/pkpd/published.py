"""Published values of ke0, and of an index in awake patients. docs/methods.md has the sources."""

from dataclasses import dataclass

from apensweep.io.drugs import named_in


@dataclass(frozen=True)
class Published:
    value: float
    source: str


AWAKE = {"bis": Published(97.4, "Bouillon 2004")}  # by the name of the trend

# Per minute. An intravenous drug's ke0 holds only with the kinetic model that it was found with.
_KE0 = {
    "desflurane": Published(0.61, "Rehberg 1999"),
    "isoflurane": Published(0.29, "Rehberg 1999"),
    "sevoflurane": Published(0.29, "Rehberg 1999"),
    "marsh": Published(0.26, "the Marsh model's usual value"),
    "schnider": Published(0.456, "Schnider 1999"),
    "eleveld": Published(0.146, "Eleveld 2018, at 70 kg"),
    "minto": Published(0.595, "Minto 1997, at 40 years"),
}


def published_ke0(agent: str, model: str | None) -> Published | None:
    """None if there is no such value, or if `agent` names several drugs."""
    names = [model] if model else named_in(agent)
    return _KE0.get(names[0]) if len(names) == 1 else None

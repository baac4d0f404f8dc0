"""Units, as headers, cells and users write them."""

import re
from dataclasses import dataclass
from typing import Literal

_PREFIX_KW = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_SPELLED = {
    "kilo": "k",
    "mega": "m",
    "watts?": "w",
    r"(?<=w)[ ·-]?(hours?|h\b)": "h",
    "(?<![a-z])k[ _](?=w)": "k",
    "dollars?": "$",
}
_MEASURE = re.compile(r"(?<![a-z])([kmg]?)w(h?)(?:rs?|e|p|ac|dc)?(?![a-z])")
_PER = re.compile(r"(?:/|per|pro)[ _]?([km])wh")
_HUNDREDTHS = re.compile(r"(?<![a-z])(c|ct|cts|(euro)?cents?|p|pence|[öø]re|ore|rp|snt|gr)\b|¢|c€")
_CODES = "EUR|USD|GBP|AUD|NZD|CAD|CHF|DKK|NOK|SEK|PLN|CZK|HUF|RON|BGN|JPY|INR|BRL|ZAR|SGD|TRY"
_SIGNS = {"€|Eur/": "EUR", r"£|\bp/kWh": "GBP", r"\$": "$"}


@dataclass(frozen=True, slots=True)
class Unit:
    """``scale`` turns a figure into a price per MWh, kW, kWh or a share of one."""

    name: str
    kind: Literal["price", "power", "energy", "share"]
    scale: float


def find_unit(text: str) -> Unit | None:
    """The unit that a text mentions."""
    text = re.sub(r"(?<=[a-z]{2})(?=[kKM]?W[hH]?\b)", " ", text).lower()
    for word, sign in _SPELLED.items():
        text = re.sub(word, sign, text)
    codes = _CODES.lower()
    if per := _PER.search(re.sub(f"({codes}|ct)[ _]([km]wh)", r"\1/\2", text)):
        energy, scale = ("kWh", 1000.0) if per[1] == "k" else ("MWh", 1.0)
        if _HUNDREDTHS.search(text.replace("_", " ")):
            return Unit(f"hundredths per {energy}", "price", scale / 100)
        return Unit(f"per {energy}", "price", scale)
    if (measure := _MEASURE.search(text)) and "/m" not in text:
        name = {"m": "M", "g": "G"}.get(measure[1], measure[1]) + "W" + measure[2]
        return Unit(name, "energy" if measure[2] else "power", _PREFIX_KW[measure[1]])
    return Unit("%", "share", 0.01) if "%" in text else None


def find_currency(text: str) -> str | None:
    """The currency that a text mentions. A dollar sign stays a sign, as it serves many."""
    if code := re.search(f"(?<![A-Z])({_CODES})(?![A-Z])", text):
        return code[1]
    return next((name for sign, name in _SIGNS.items() if re.search(sign, text)), None)

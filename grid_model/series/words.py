"""The words by which headers and labels say what they hold, in the languages of the larger markets.

Patterns apply to folded text, and match whole words.
"""

import re
import unicodedata

_WORD_BREAK = re.compile(r"(?<=[a-z][a-z\d])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")


def fold(text: str) -> str:
    """Lower-case words without accents or punctuation: ``SpotPrice_€`` becomes ``spot price``."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = _WORD_BREAK.sub(" ", text)
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


class Words:
    """A set of words. ``name in words`` asks whether a name holds one of them."""

    def __init__(self, patterns: str) -> None:
        either = "|".join(patterns.split()).replace("_", " ")
        self._pattern = re.compile(rf"\b(?:{either})\b")

    def __contains__(self, name: str) -> bool:
        return self._pattern.search(fold(name)) is not None

    def without(self, name: str) -> str:
        """A folded name with these words taken out."""
        return " ".join(self._pattern.sub("", fold(name)).split())


# Time
TIME = Words(r"\w*time\w* date\w* dat[ao] datum\w* zeit\w* tijd\w* fecha ts epoch unix\w* utc day")
YEAR = Words("year yyyy yr jahr jaar annee ano anno")
MONTH = Words("month mo monat maand mois mes mese")
DAY = Words("day dd dy tag dag jour dia giorno")
HOUR = Words(r"hours? hr he hourending stunde uur heure hora ora godzina hodina timme")
MINUTE = Words("minutes? min")
PERIOD = Words(r"period[eo]? interval quarter sp tp slot settlementperiod")
START = Words(r"start\w* begin\w* from von van anfang debut inicio inizio desde fra fran")
END = Words("end ending ends he hourending to until bis ende tot eind\\w* fin fine hasta til till")
END_WHEN_TIMED = Words("settlementdate")
NOT_A_TIME = Words(r"ahead \w*price load demand")
CLERICAL = Words(r"revis\w+ publi\w+ creat\w+ issued? modified download\w* version")
UNIVERSAL = Words("utc gmt")
ZONE = Words("time_?zone tz offset zeitzone")
CHANGE_LOG = Words("changed")
REPEAT_FLAG = Words(r"repeat\w* dst\w*")

# Labels
IDENTIFIER = Words(
    "id$ ptid pos group version nbr ^index$ sequence serial customer postcode mprn mpan esiid nmi "
    "ean code account flag status quality ^unnamed ^no$ ^nr$"
)
SUBJECT = Words("entity p?node name zone area region location point hub country customer bus site")
UNIT = Words("units? uom einheit eenheid unite unidad unita enhet currency")

# Prices, from the surest sign to the least
PRICE = (
    Words("lmp lbmp rrp hoep pun locational_marginal_price"),
    Words(
        r"\w*prices? \w*preise? \w*prijs \w*pris prix precio prezzo preco cena hinta rate tariff"
    ),
    Words("value mw prc total"),
)
PRICE_PART = Words(
    r"congestion cong loss\w* component mcc mlc mec mce mcl ghg ene system_energy "
    "volume demand quantity"
)

# A home
COUNTER = Words(r"counter cumul\w+ lifetime meter_reading \w*zahlerstand meterstand\w* odometer")
NOT_A_FLOW = Words(
    r"cost\w* price kosten batter\w+ powerwall \w*charg\w+ soc self\w* eigen\w+ direct\w* "
    r"autoconsum\w+ gas water reactive kvarh? voltage temp\w* forecast max min"
)
TARIFF = Words(
    r"[tl]?\d tariff? tarief rate phase day night dag nacht ht nt off peak low high normal gc cl"
)
ROLES = {
    "exported": Words(
        r"export\w* feed_?in to_grid \w*einspeis\w+ eingespeist inje[ck]\w+ teruglever\w+ "
        r"returned surplus\w* excedente\w* vertid[ao] immessa sold"
    ),
    "imported": Words(
        r"import\w* from_grid grid_consumption \w*bezug bezogen afname levering soutirage "
        r"prelevata purchased"
    ),
    "solar": Words(
        r"solar\w* pv produ[ckz]\w+ generat(?:ion|ed) \w*erzeugung ertrag yield opwek\w* gg"
    ),
    "load": Words(
        r"load consum\w+ consomm\w+ usage used? demand home house\w* \w*verbrauch verbruik "
        r"forbru[kg] forbrukning kulutus gc cl"
    ),
    "net": Words("net grid netz"),
}
"""In the order tried: "solar export" is an export."""

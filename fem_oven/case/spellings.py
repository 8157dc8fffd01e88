"""How data sheets and loggers spell units."""

import re
import unicodedata

_SIGNS = str.maketrans(
    dict.fromkeys("·⋅•∙×\u00a0\u202f\u2009", " ")
    | dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("º˚", "°")
    | {"℃": "°C", "℉": "°F", "μ": "u", "µ": "u", "\u03a9": "ohm", "\u2126": "ohm", "\u212a": "K"}
    | {"[": "(", "]": ")", "∕": "/", "⁄": "/"}
)
_RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_REWRITES = [
    (r"\*\*", "^"),
    (r"\^[({]([-+]?\d)[)}]", r"^\1"),
    (r"(?i:(?:°|deg(?:rees?)?\.?|grad)[ _]*(?=celsius|fahrenheit|kelvin|rankine))", ""),
    (
        r"(?i:(?:°|(?<!delta_)deg(?:rees?)?\.?|grad)[ _]*([CFKR]))(?![a-z])",
        lambda m: f"°{m[1].upper()}",
    ),
    (r"(?<![A-Za-z])o([CF])\b", r"°\1"),
    (r"(?i)\bsq(?:uare)?[. ]*([a-z]+)", r"\1^2"),
    (r"(?i)\bcu(?:bic)?[. ]*(ft|f[eo]+t|in(?:ch)?|[cm]?m)\b", r"\1^3"),
    (r"\b[NSs](?=m\^?3)", ""),  # normal and standard cubic metres
    (r"(?i)(?:^|\s)per\s", "/"),
    (r"(?:^|\s)x(?=\s|10)", " "),
    (r"(?<=[\w)])\s*-\s*(?=°|[^\W\d])", " "),  # a hyphen multiplies, unless a power follows it
]


def _by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    return {word: unit for unit, words in spellings.items() for word in words.split()}


# Pint reads these as something else, or not at all. They count in capitals too.
# Standard gas flows count as volume here; pint takes them for pressure × volume.
_TRADE = _by_spelling(
    {
        "thou": "mil mils",
        "Btu_it": "btu btus",
        "Btu_it/h": "btuh",
        "kcal_it": "kcal",  # of refractory tables, where 1 kcal/h is 1.163 W
        "lb/ft^3": "pcf",
        "L/min": "slm slpm lpm nlpm nlm",
        "L/h": "slh slph lph nlph",
        "mL/min": "sccm ccm",
        "ft^3/min": "cfm scfm",
        "ft^3/h": "cfh scfh",
        "m^3/h": "cmh",
        "%": "pct percent",
    }
)
# These count in any case, where the strict reading fails or does not fit the key.
_LOOSE = _by_spelling(
    {
        "ms": "msec msecs millisec millisecond milliseconds millis",
        "s": "s sec secs second seconds sek sekunden secondes",
        "min": "min mins minute minutes minuten",
        "h": "h hr hrs hour hours stunden heures",
        "day": "d day days tage",
        "degC": "c °c celsius centigrade",
        "degF": "f °f fahrenheit",
        "degR": "r °r rankine",
        "K": "k °k kelvin kelvins",
        "W": "w watt watts",
        "kW": "kw kilowatt kilowatts",
        "mW": "milliwatt milliwatts",
        "MW": "megawatt megawatts",
        "J": "j joule joules",
        "kJ": "kj",
        "cal": "cal",
        "g": "g gm",
        "kg": "kg",
        "lb": "lb lbs lbm",
        "m": "meter meters metre metres",
        "cm": "cm",
        "um": "micron microns",
        "in": "in inch inches",
        "ft": "ft foot feet",
        "cm^3": "cc",
        "L": "l nl sl ln liter liters litre litres",
        "mL": "ml",
        "ft^3": "cf scf",
    }
    | {unit: unit.lower() for unit in ("Pa", "kPa", "GPa", "psi", "ksi", "Hz", "kHz", "GHz", "ppm")}
)
_EXACT = {"m", "mm", "um", "ms", "us", "mW", "MW", "uW", "MJ", "MPa", "MHz", "kBtu", "%", "V", "kV"}
_GLUED = re.compile(r"Btu|BTU|kcal|cal|[kmM]?[WJ]|[kK]g|min|[cm]?m|hr|ft|in|lb|sec|°?[CFK]|[ghksw]")


def plain(text: str) -> str:
    """With spaces for products, ^ for raised powers and ° for degrees."""
    text = re.sub("[⁻⁰¹²³⁴-⁹]+", lambda m: "^" + m[0].translate(_RAISED), text.translate(_SIGNS))
    text = unicodedata.normalize("NFKC", text)  # full-width letters, and signs such as ㎾
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    return text


def meaning(word: str, loose: bool) -> str:
    """The unit that a word stands for."""
    if word in ("°K", "MM"):
        return {"°K": "K", "MM": "mm"}[word]
    return _TRADE.get(word.lower()) or (_LOOSE.get(word.lower(), word) if loose else word)


def is_common(word: str) -> bool:
    """Whether engineers use it as a unit. Nearly any short word is some unit to pint."""
    return word in _EXACT or word.lower() in _LOOSE or word.lower() in _TRADE


def unglued(word: str) -> list[str]:
    """The units that are written without a space in mK, kgK or mh°C; else the word itself."""
    parts = _GLUED.findall(word)
    return parts if "".join(parts) == word and not is_common(word) else [word]

"""The words that label a grid's rows and columns, in English and some other languages."""

import re
import unicodedata
from functools import lru_cache

from regen_model.formats.table.columns import DISTANCES, HEADINGS
from regen_model.text.wording import name_key

_EVENT_WORDS = {
    "arrival": "a arr arrive arrives arrival an ank ankunft arrivee arrivo llegada lleg chegada "
    "aankomst przyjazd prij prijezd 着 到 到达 도착 приб прибытие",
    "departure": "d dep depart departs departure ab abf abfahrt partenza salida sal partida "
    "vertrek odjazd odj odjezd avg 発 发 出发 출발 отпр отправление",
    "pass": "p pass passes passing pass_time passing_time non_stop thru through durch durchfahrt "
    "df passage paso transito pruj prujezd przelot 通過 通过 レ",
}
_EVENT_PREFIXES = ("arr", "arrive", "arrives", "dep", "depart", "departs")
_HALF_DAY_WORDS = {
    "am": "am morning vorm vormittag vormittags matin mañana mattina manhã 午前 上午 오전",
    "pm": "pm afternoon evening nachm nachmittag nachmittags abend abends après-midi soir "
    "tarde pomeriggio sera 午後 下午 오후",
}
_LONGEST_LABEL_WORDS = 4
# For each kind of row, a regex for the start of its label. "next" is the train's next working,
# "remarks" may give its days, and "skip" is of no use to regen. The first that matches is taken.
_LABELS = {
    "next": r"reverse[sd]_as|next|forms|continues|works_as|turns_as",
    "remarks": r"notes?$|remarks?|comments?$|bemerkung|hinweis|observa|remarque|notas?$|uwagi$",
    "skip": r"run(ning)?_?time|journey|headway|interval|duration|dwell|layover|total|platform|"
    r"plat$|track|destination|origin|to$|from$|formed|previous|reversed_from|direction|s_no$|"
    r"sr?l?_no$|(gleis|voie|quai|anden|binario|von|nach|ziel|desde|hasta|destino|origen)$",
    "day": r"days?($|_)|runs_on|runs$|calendar|service_days|"
    r"(verkehrstage?|tage|jours?|dias?|giorni|dagen)($|_)",
    "block": r"block|diagram|vehicle|rake|duty|unit|set($|_no)|umlauf",
    "route": r"route|line($|_)|(linie|ligne|linea|linha|lijn|linia)$",
    "train": r"train|trip|service|headcode|run$|no$|number$|zug(_?nr|_?nummer)?$|"
    r"(n\w*_(de_|du_)?)?(tren|treno|trem|trein|comboio)($|_)|列車番号$|车次$",
    "station": r"stations?($|_)|stops?($|_)|location|"
    r"(bahnhof|haltestelle|gares?|estacion|estaciones|estacao|stazione|stacja|駅名?|车站)$",
}
_DURATION = re.compile(
    r"headways?|interval|duration|dwell|layover|total|takt|fahrzeit|duree|duracion|"
    r"(\w+_)?(run|running|journey|trip|dwell|total|travel)_?times?"
)
_OTHER_WORKING = re.compile(
    r"forms|formed_(by|from|of)|(next|previous)(_(train|trip|working|dep|departure|arrival))?|"
    r"notes?|remarks?"
)


@lru_cache(maxsize=50_000)
def _key(text: str) -> str:
    """Return the `name_key` of a label, without accents."""
    letters = unicodedata.normalize("NFD", text[:40])
    return name_key("".join(each for each in letters if not unicodedata.combining(each)))


_EVENTS = {_key(word): event for event, words in _EVENT_WORDS.items() for word in words.split()}
_HALF_DAYS = {_key(word): half for half, words in _HALF_DAY_WORDS.items() for word in words.split()}


def event_of(text: str) -> str | None:
    """Return "arrival", "departure" or "pass" for a word such as `arr` or `D`, or else None."""
    return _EVENTS.get(_key(text))


def split_event(label: str) -> tuple[str, str | None]:
    """Split `Market arr` or `Arr Market` into the station and its event.

    In `Terminal A` and `Mill Pass`, the last word is part of the name.
    """
    first, _, rest = label.partition(" ")
    if rest and _key(first) in _EVENT_PREFIXES:
        return rest, event_of(first)
    name, _, last = label.rpartition(" ")
    # A last word of one or two letters is an event only in these lower-case forms.
    event = event_of(last) if len(last) > 2 or last in ("a", "d", "an", "ab") else None
    if not name or not event or (event == "pass" and last not in ("pass", "(pass)", "(Pass)")):
        return label, None
    return name.rstrip(" ,-"), event


@lru_cache(maxsize=50_000)
def label_kind(text: str) -> str | None:
    """Return the kind of row that a label heads, as a key of `_LABELS`, or None if it is none.

    A text with a digit or many words, such as `Line 1, towards Hill`, is a title and no label.
    """
    key = _key(text)
    if key.count("_") >= _LONGEST_LABEL_WORDS or any(map(str.isdigit, key)):
        return None
    return next((kind for kind, regex in _LABELS.items() if re.match(regex, key)), None)


def distance_heading(text: str) -> str | None:
    """Return the plain table's column, such as distance_km, if a heading is one of distances."""
    key = _key(text)
    name = HEADINGS.get("km" if key in ("pk", "км", "kilometer") else key)
    if name is None and key.endswith(("km", "kms")):
        name = HEADINGS.get(key.rpartition("_")[2].removesuffix("s"))
    # A capital M is more likely a mark or a line's name than metres.
    return name if name in DISTANCES and text != "M" else None


def heads_durations(text: str) -> bool:
    """Return whether a heading is one of durations, which look like times."""
    return bool(_DURATION.fullmatch(_key(text)))


def heads_other_times(text: str) -> bool:
    """Return whether times under a heading are remarks, or those of a train's other workings."""
    return bool(_OTHER_WORKING.fullmatch(_key(text)))


def is_mark(text: str) -> bool:
    """Return whether a text is a mere mark, such as a dash, a track's letter or the word `pass`.

    Any text without two letters or digits in a row is one. A mark names no train or station.
    """
    return not re.search(r"\w\w", text) or _key(text) == "closed" or event_of(text) == "pass"


def half_day_of(text: str) -> str | None:
    """Return "am" or "pm" for a text that says only that, or None for any other."""
    key = _key(text)
    return "pm" if key == "noon" else _HALF_DAYS.get(key) or _HALF_DAYS.get(key.replace("_", ""))


@lru_cache(maxsize=50_000)
def half_day_in_title(title: str) -> str | None:
    """Return "am" or "pm" if a title, such as `Afternoon trains`, names one half of the day."""
    words = re.sub(r"\b([ap])\.m\b", r"\1m", title.casefold()).replace(".", " ").split()
    halves = {_HALF_DAYS.get(_key(word)) for word in words} - {None}
    # `Valid from 5:00 am` says nothing of the trains.
    return halves.pop() if len(halves) == 1 and not re.search(r"\d[:.]\d\d", title) else None

"""The names of the months in English, German, French, Spanish, Portuguese, Italian, Dutch and Scandinavian."""

from dsrbench.reading.names import without_accents

_NAMES = (
    "january januar jänner janvier enero janeiro gennaio januari",
    "february februar février febrero fevereiro febbraio februari",
    "march märz maerz mrz mars marzo março maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august août agosto augustus augusti",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre desember",
)
# Every abbreviation of three letters or more, but for the one that June and July share.
SPELLINGS = {
    spelling[:length]: number
    for number, names in enumerate(_NAMES, start=1)
    for name in names.split()
    for spelling in (name, without_accents(name))
    for length in range(3, len(name) + 1)
    if spelling[:length] != "jui"
}


def month_number(name: str) -> int | None:
    return SPELLINGS.get(without_accents(name).lower().strip(" ."))

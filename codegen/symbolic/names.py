"""Safe spellings of users' names, for Python and for LaTeX."""

import re
import unicodedata

_GREEK = frozenset(
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split()
)


def ascii_name(name: str) -> str:
    return "".join(c if c.isascii() else _spelled(c) for c in name)


def _spelled(letter: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if not greek:
        base = unicodedata.normalize("NFD", letter)[0]
        return base if base.isascii() else f"u{ord(letter):04x}"
    word = greek[2].lower().replace("lamda", "lambda")
    return word if greek[1] == "SMALL" else word.capitalize()


def latex_name(name: str) -> str:
    """`tau_s` as \\tau_{s}, `Phi0` as \\Phi_{0}, and any other word upright."""
    name = ascii_name(name)
    parts = re.fullmatch(r"([A-Za-z]+)(?:([0-9]+)|_([A-Za-z][A-Za-z0-9]*))?", name)
    if not parts:
        return _latex_word(name)
    subscript = parts[2] or parts[3]
    return _latex_word(parts[1]) + (f"_{{{_latex_word(subscript)}}}" if subscript else "")


def _latex_word(word: str) -> str:
    if word in _GREEK:
        return f"\\{word}"
    if word.isdigit() or (len(word) == 1 and word.isalpha()):
        return word
    return "\\mathrm{" + word.replace("_", "\\_") + "}"

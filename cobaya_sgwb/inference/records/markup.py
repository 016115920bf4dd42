"""From plain text to LaTeX that is pure ASCII and needs no package."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from numbers import Integral
from operator import itemgetter

from cobaya_sgwb.base.terminal import in_ascii


class Latex(str):
    """A string that is LaTeX already, and so is not escaped."""


_TEXT = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "–": "--",
    "—": "---",
    **dict(zip("‘’“”", ("`", "'", "``", "''"), strict=True)),
    "ß": r"\ss{}",
    **dict(zip("æÆœŒ", (r"\ae{}", r"\AE{}", r"\oe{}", r"\OE{}"), strict=True)),
    **dict(zip("øØłŁı", (r"\o{}", r"\O{}", r"\l{}", r"\L{}", r"\i{}"), strict=True)),
}
_MATH = {
    # The default font has other glyphs in the places of these three.
    **{character: character for character in "<>|"},
    **{letter: "\\" + in_ascii(letter) for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"},
    # LaTeX has no commands for the Greek letters that look Latin.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "ς": r"\varsigma",
    "−": "-",
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "≈": r"\approx",
    "≤": r"\leq",
    "≥": r"\geq",
    "→": r"\to",
    "√": r"\surd",
    "∞": r"\infty",
    "☉": r"\odot",
    "⊙": r"\odot",
    "°": r"{}^\circ",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308", "`'^~=u.\"", strict=True)
) | dict(zip("\u030a\u030b\u030c\u0327", "rHvc", strict=True))
# The notation of the terminal.
_PHRASES = {
    "d ln h²Ω/d ln f": r"\mathrm{d}\ln h^2\Omega/\mathrm{d}\ln f",
    "log10 h²Ω": r"\log_{10} h^2\Omega",
    "h²Ω": r"h^2\Omega",
    "P_ζ": r"\mathcal{P}_\zeta",
    "Δln Z": r"\Delta\ln Z",
    "ln Z": r"\ln Z",
    "√Hz": r"\sqrt{\mathrm{Hz}}",
}
_SUPERSCRIPTS, _SUBSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "₀₁₂₃₄₅₆₇₈₉₊₋"
_NUMBER = r"(?P<digits>[-+]?(?:\d+(?:,\d{3})*(?:\.\d+)?|\.\d+))(?:[eE](?P<exponent>[-+]?\d{1,3}))?"
# A number must stand alone, so that a name such as BP-1e5 stays as it is.
_TOKEN = re.compile(
    rf"(?<![^\s(])(?:{_NUMBER}(?=[%σ)]|,?(?!\S))|(?P<variable>[fk](?= \[)|p(?=-value)))"
    rf"|(?<![A-Za-z])(?:{'|'.join(map(re.escape, _PHRASES))})(?!\w)"
    rf"|[{_SUPERSCRIPTS}]+|[{_SUBSCRIPTS}]+|.[\u0300-\u036f]*",
    re.ASCII,
)
_RULE = r"\hline\noalign{\smallskip}"  # or exponents would touch the rule


def tabular(
    header: Sequence[str],
    rows: Iterable[Sequence[str | float | None]],
    *,
    title: str = "",
    notes: Sequence[str] = (),
) -> str:
    """Make a LaTeX tabular, with the first column to the left and the others to the right.

    Parameters
    ----------
    header : sequence of str
        The heading of each column.
    rows : iterable of sequences
        The cells. Text is escaped, unless it is a `Latex`, and the numbers in it keep their digits.
        A float gets four significant digits, and NaN or None becomes a dash.
    title : str, optional
        A line above the table.
    notes : sequence of str, optional
        Lines below the table.

    Returns
    -------
    str
        The environment, which ends in a newline.
    """

    def line(cells: Sequence[str | float | None]) -> str:
        joined = " & ".join(latex(_as_text(cell)) for cell, _ in zip(cells, header, strict=True))
        # The line break before it would take either as its own argument.
        return "{}" * joined.startswith(("[", "*")) + joined + r" \\"

    def across(text: str) -> str:
        return rf"\multicolumn{{{len(header)}}}{{l}}{{{text}}} \\"

    rule = r"\noalign{\smallskip}" + _RULE
    lines = [
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        *([across(latex(title)), rule] if title else [_RULE]),
        line(header),
        rule,
        *map(line, rows),
        rule,
        *(across(rf"\footnotesize {latex(note)}") for note in notes),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _as_text(cell: str | float | None) -> str:
    if isinstance(cell, str):
        return cell
    if cell is None or math.isnan(cell):
        return "–"
    return str(cell) if isinstance(cell, Integral) else f"{cell:.4g}".replace("inf", "∞")


def latex(text: str) -> Latex:
    """`text` with its special characters escaped, and its numbers and symbols as mathematics."""
    if isinstance(text, Latex):
        return text
    pieces = list(_pieces(" ".join(text.split())))
    for i in range(1, len(pieces) - 1):
        # One formula, so that TeX spaces its signs.
        if pieces[i][0] == " " and pieces[i - 1][1] and pieces[i + 1][1]:
            is_beside_sign = {pieces[i - 1][0], pieces[i + 1][0]} & {r"\pm", "<", ">"}
            pieces[i] = ("", True) if is_beside_sign else pieces[i]
    parts = []
    for is_math, group in groupby(pieces, itemgetter(1)):
        codes = [code for code, _ in group if code]
        parts.append(f"${' '.join(codes)}$" if is_math else "".join(codes))
    return Latex("".join(parts))


def symbol_of(label: str, unit: str = "") -> Latex:
    """A parameter's `label`, which is mathematics, followed by its unit in brackets."""

    def spelled(match: re.Match[str]) -> str:
        # A user's function may have any letter in the name of an argument.
        return "".join(f"{{{c}}}" if m else rf"\mbox{{{c}}}" for c, m in _pieces(match[0]))

    formula = re.sub(r"[^\x00-\x7f]+", spelled, label)
    return Latex(f"${formula}$" + (f" [{latex(unit)}]" if unit else ""))


def comment(text: str) -> str:
    """A line that LaTeX ignores."""
    return f"% {''.join(map(in_ascii, ' '.join(text.split())))}\n"


def _pieces(text: str) -> Iterator[tuple[str, bool]]:
    """The code for each number, phrase and letter, and whether that is mathematics."""
    for match in _TOKEN.finditer(unicodedata.normalize("NFC", text)):
        token = match[0]
        if match["digits"]:
            yield _number(match["digits"], match["exponent"]), True
        elif match["variable"] or token in _PHRASES:
            yield _PHRASES.get(token, token), True
        elif token[0] in _SUPERSCRIPTS + _SUBSCRIPTS:
            digits = unicodedata.normalize("NFKC", token).replace("−", "-")
            yield f"{{}}{'^' if token[0] in _SUPERSCRIPTS else '_'}{{{digits}}}", True
        else:
            yield from _letter(token)


def _number(digits: str, exponent: str | None) -> str:
    digits = digits.replace(",", "{,}")
    if exponent is None:
        return digits
    return ("" if digits == "1" else rf"{digits} \times ") + f"10^{{{int(exponent)}}}"


def _letter(token: str) -> Iterator[tuple[str, bool]]:
    """A character and its accents. One that LaTeX lacks is given by its code point."""
    parts = unicodedata.normalize("NFKD", token)  # it also takes the micro sign to μ
    for base, marks in re.findall("(.)([\u0300-\u036f]*)", parts):
        if base in _MATH and "\u0338" not in marks:  # a stroke reverses the meaning of a sign
            yield _MATH[base], True
        elif (base in _TEXT or " " <= base <= "~") and "\u0338" not in marks:
            code = _TEXT.get(base, base)
            for accent in filter(None, map(_ACCENTS.get, marks)):
                code = rf"\{accent}{{{code}}}"
            yield code, False
        else:
            yield f"[U+{ord(token[0]):04X}]", False
            return

"""Following a page of the manual from top to bottom, and checking the numbers that it quotes."""

import re
import shlex

from processes import fresh, warm


def follow(page, folder):
    """Run its blocks in `folder`, and return all that they printed."""
    blocks = re.findall(r"^```(bash|python|yaml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    assert blocks
    printed = []
    for language, code in blocks:
        if named := re.match(r"# (\w+\.(?:py|yaml))\n", code):
            (folder / named[1]).write_text(code, "utf-8")
        elif language == "python":
            (folder / "block.py").write_text(code, "utf-8")
            printed.append(warm("python", "block.py", cwd=folder))
        else:
            printed += _bash(code, folder)
    return "".join(printed)


def _bash(code, folder):
    """Our commands and Cobaya's start warm, unless they use more of the shell than its quotes."""
    for piece in re.split(r"^(cobaya-[^|<>$&;\n]*)\n", code.replace("\\\n", ""), flags=re.M):
        if piece.startswith("cobaya-") and "\n" not in piece:
            yield warm(*shlex.split(piece, comments=True), cwd=folder)
        elif piece.strip():
            yield fresh("bash", "-e", "-c", piece, cwd=folder)


def assert_quoted(page, pattern, *values):
    """The numbers that stand for each "#" of `pattern` in the page are `values`, as rounded."""
    text = " ".join(page.read_text("utf-8").split())
    found = re.search(r"(\d+(?:\.\d+)?)".join(map(re.escape, pattern.split("#"))), text)
    assert found, f"{page.name} no longer says {pattern!r}"
    for quoted, value in zip(found.groups(), values, strict=True):
        digits = len(quoted.partition(".")[2])
        # A little over half of the last digit, since machines differ in their rounding.
        assert abs(float(quoted) - value) < 0.6 * 10**-digits, f"{found[0]!r}, but it is {value}"

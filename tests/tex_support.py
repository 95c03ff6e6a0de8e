"""Running pdflatex in the tests."""

import re
import subprocess


def faults(source, folder):
    """What pdflatex complains of: errors, overfull boxes, missing letters and doubled labels."""
    (folder / "main.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "-draftmode", "main.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)
    log = (folder / "main.log").read_text(errors="replace")
    pattern = r"^(?:!|Overfull|Missing character|.*Float too large|.*multiply defined).*"
    labels = re.findall(r"\\label\{(.*?)\}", source)
    loose = {*re.findall(r"\\ref\{(.*?)\}", source)} - {*labels}
    doubled = [label for label in labels if labels.count(label) > 1]
    return re.findall(pattern, log, re.MULTILINE) + [*loose, *doubled] + ["failed"] * run.returncode


def article(body, columns=1, preamble=r"\usepackage{amsmath}"):
    options = "[twocolumn]" * (columns == 2)
    return (
        f"\\documentclass{options}{{article}}\n{preamble}\n"
        f"\\begin{{document}}\n{body}\n\\end{{document}}\n"
    )

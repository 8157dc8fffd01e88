"""The coated fibre under microwave heating.

Can the coating be cured while the fibre under it stays cool? Without a case or changes, the
published models follow the answer.
"""

from pathlib import Path

import fem_oven
from fem_oven import Report

from .answer import add_map, answer, as_stated
from .published import compare
from .question import read_question

FILES = ("map.csv", "models.csv", "profile.png", "field.png", "map.png", "models.png")


def run(report: Report, case: Path | None = None, changes: dict | None = None) -> None:
    question = read_question(fem_oven.load_case(case or "fibre", changes))
    mesh = fem_oven.load_mesh(question.case)
    fem_oven.build_model(question.case, mesh)  # finds the faults of the case early
    report.progress("the field needed", None)
    need = answer(report, question, mesh)
    as_stated(report, question, mesh)
    add_map(report, question, need)
    if not (case or changes) if question.published is None else question.published:
        compare(report)

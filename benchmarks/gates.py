"""How often the ranking, distribution and blanks gates hold a release of a clean book.

    python benchmarks/gates.py DATA FOLDER

DATA holds the public loan files. Each book is walked once in FOLDER, and every origin is put to the gates.
"""

import sys
from pathlib import Path

from accuracy_books import REAL_BOOKS

from obligor import Workspace, open_workspace
from obligor.publishing._drift import measure_drift
from obligor.quarters import format_quarter
from obligor.releases._gates import drift_gates
from obligor.simulation import simulate
from obligor.walk import History, walk_forward
from obligor.warehouse import ingest, last_complete_quarter

SETTINGS = {"model": {"challengers": []}, "compute": {"threads": 1}}


def count_holds(name: str, workspace: Workspace, last: int | None = None) -> None:
    ingest(workspace)
    plan = walk_forward(workspace, last or last_complete_quarter(workspace) or 0)
    held, correlations = 0, []
    for origin in plan.origins:
        gates = drift_gates(measure_drift(History(plan, origin)), workspace.settings.gates)
        correlations += [gate.value for gate in gates if gate.gate == "ranking" and gate.value is not None]
        if failed := [gate.detail for gate in gates if not gate.passed]:
            held += 1
            print(f"  {format_quarter(origin)}: {' '.join(failed)}")
    print(f"{name}: {held} of {len(plan.origins)} held. Lowest rank correlation: {min(correlations):.2f}.")


def main(data: Path, folder: Path) -> None:
    simulated = folder / "simulated"
    if not simulated.exists():
        simulate(simulated, relationships=5_000, quarters=40, settings=SETTINGS)
    count_holds("simulated", open_workspace(simulated))
    for name, book in REAL_BOOKS.items():
        count_holds(name, book.workspace(folder / name, data, SETTINGS), book.last)


if __name__ == "__main__":
    main(*(Path(argument).resolve() for argument in sys.argv[1:]))

"""An import-linter contract that holds for every package, so that a new one needs no entry in a list."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, fields, output


class FrontDoors(Contract):
    """A module inside one of the container's packages is imported only from that package."""

    container = fields.StringField()

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        breaches = []
        for package in graph.find_children(str(self.container)):
            inside = graph.find_descendants(package)
            for module in inside:
                outsiders = graph.find_modules_that_directly_import(module) - inside - {package}
                breaches += [
                    f"{outsider} imports {module}. Take it from {package}." for outsider in outsiders
                ]
        return ContractCheck(kept=not breaches, metadata={"breaches": sorted(breaches)})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for breach in check.metadata["breaches"]:
            output.print_error(breach)

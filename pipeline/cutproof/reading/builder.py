"""The builder that every format feeds."""

from __future__ import annotations

from cutproof.errors import InputError
from cutproof.model.building.assembly import Assembly
from cutproof.model.network import Network
from cutproof.model.risks.layering import on_fibre
from cutproof.reading import tables
from cutproof.reading.files import InputFile


class NetworkBuilder(Assembly):
    """Collects a file's elements in any order; `build` checks them and makes the Network.

    Attributes go by any of their usual names and may carry units. `place` is where the element
    stands in the file. If no node is added, the links' ends are the nodes.

    >>> builder = NetworkBuilder()
    >>> builder.add_link("A", "B", {"Bandwidth": "10G"}, "example:1")
    >>> builder.build().links[0].capacity
    10000.0
    """

    fibre: Network | None = None
    """The map that the links ride, for a format that holds both layers."""

    def add_tables(self, file: InputFile) -> None:
        """Read a workbook, or a text file of tables with the companion files that stand beside it."""
        for kind, records in tables.network_tables(file, self._keys):
            self.add_records(kind, records)

    @staticmethod
    def finds_tables(file: InputFile) -> bool:
        """Return whether `add_tables` would find links in the file."""
        try:
            return tables.has_links(file)
        except InputError:
            return False

    def build(self) -> Network:
        """Return the network, or raise InputError for what does not fit together."""
        network = Network(**self.assemble())
        return on_fibre(network, self.fibre) if self.fibre else network

"""Adds the contract to the client's distribution, from outside this folder."""

from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class AddContract(BuildHookInterface):
    def initialize(self, version, build_data):
        in_archive = Path(self.root, "pensionguard")  # A source archive carries its own copy.
        contract = in_archive if in_archive.exists() else Path(self.root).parent / "proto" / "pensionguard"
        build_data["force_include"][str(contract)] = "pensionguard"

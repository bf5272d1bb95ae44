"""Compiles the .proto files into the description of the API that the package carries.

Generated modules would tie the package to one version of protobuf, and a description does not.
"""

import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class DescribeApi(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        protos = Path(self.root, "../../proto")
        # A source distribution has the description, and no .proto files.
        if not protos.is_dir():
            return
        output = Path(self.root, "src/foretype/api.binpb")
        files = sorted(path.relative_to(protos) for path in protos.glob("foretype/v1/*.proto"))
        flags = ["-I.", "--include_imports", f"--descriptor_set_out={output}"]
        command = [sys.executable, "-m", "grpc_tools.protoc", *flags, *map(str, files)]
        subprocess.run(command, cwd=protos, check=True)

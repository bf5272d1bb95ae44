#!/usr/bin/env python3
"""Generates docs/api-reference.md from the public .proto files and their comments.

`buf build` parses the files and prints their descriptors as JSON. This script turns each service,
message and enum in the descriptors into a heading and a table.
"""

import argparse
import difflib
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PAGE = "docs/api-reference.md"
COMMAND = ".ci/api_reference.py"
PACKAGE_PREFIX = ".foretype.v1."

# Files are listed in the order in which a new caller needs them. Any other file follows, by name.
FILE_ORDER = [
    "search_service.proto",
    "options.proto",
    "filter.proto",
    "results.proto",
    "index_service.proto",
    "query_log_service.proto",
    "status_service.proto",
]

# A descriptor locates each comment by a path of field numbers and list indexes. These are the field
# numbers, from google/protobuf/descriptor.proto.
FILE_MESSAGES = 4
FILE_ENUMS = 5
FILE_SERVICES = 6
MESSAGE_FIELDS = 2
MESSAGE_NESTED_MESSAGES = 3
MESSAGE_ENUMS = 4
MESSAGE_ONEOFS = 8
ENUM_VALUES = 2
SERVICE_METHODS = 2

INTRODUCTION = f"""\
<!-- Generated from proto/foretype/v1. Edit the comments there, and run {COMMAND}. -->

# API reference

Use this page to look up a call, a message, a field or an enum of the gRPC package `foretype.v1`.
[The API](api.md) explains streams, filters, errors and the JSON routes. For example, this command
sends a [`SearchRequest`](#searchrequest) and prints a [`SearchResponse`](#searchresponse):

```sh
grpcurl -plaintext -d '{{"text": "wlanut", "options": {{"hits": 3}}}}' \\
  127.0.0.1:7373 foretype.v1.SearchService/Search
```"""

Descriptor = dict[str, Any]
SourcePath = tuple[int, ...]


@dataclass(frozen=True)
class Element:
    """A file, or a declaration in a file, together with the means to find its comment."""

    descriptor: Descriptor
    path: SourcePath
    comments_of_file: dict[SourcePath, str]

    @property
    def name(self) -> str:
        return str(self.descriptor["name"])

    @property
    def comment(self) -> str:
        """The comment above the declaration, joined into one line."""
        return " ".join(self.comments_of_file.get(self.path, "").split())

    def children(self, json_key: str, field_number: int) -> list["Element"]:
        """The declarations in one list of this descriptor, such as the fields of a message."""
        return [
            Element(child, (*self.path, field_number, index), self.comments_of_file)
            for index, child in enumerate(self.descriptor.get(json_key, []))
        ]


def find_buf() -> str:
    """Prefers the pinned copy of `buf` that .ci/run installs, and otherwise searches PATH."""
    folders = [str(ROOT / "target/ci-tools/bin"), *os.get_exec_path()]
    buf = shutil.which("buf", path=os.pathsep.join(folders))
    if buf is None:
        sys.exit("buf is not installed. Install it with `pip install -r .ci/requirements.txt`.")
    return buf


def read_files() -> list[Element]:
    """Parses the public .proto files, and returns them in the order of the page."""
    command = [find_buf(), "build", "proto", "--path", "proto/foretype/v1", "--exclude-imports"]
    command += ["--output", "-#format=json"]
    build = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=False)
    if build.returncode != 0:
        sys.exit("buf could not parse the .proto files.")

    files = []
    for descriptor in json.loads(build.stdout)["file"]:
        comments = {
            tuple(location["path"]): location["leadingComments"]
            for location in descriptor["sourceCodeInfo"]["location"]
            if "leadingComments" in location
        }
        files.append(Element(descriptor, (), comments))
    return sorted(files, key=position_on_page)


def position_on_page(file: Element) -> tuple[int, str]:
    name = Path(file.name).name
    position = FILE_ORDER.index(name) if name in FILE_ORDER else len(FILE_ORDER)
    return position, name


def link(heading: str) -> str:
    """Links to a heading of the page. An anchor is the heading in lower case, without its dots."""
    anchor = heading.lower().replace(".", "")
    return f"[`{heading}`](#{anchor})"


def table(header: list[str], rows: list[list[str]]) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"

    rule = "|---" * len(header) + "|"
    return "\n".join([line(header), rule, *map(line, rows)])


def named_type(full_name: str) -> str:
    """Links to a message or an enum of this package. A type from another package is only named."""
    if full_name.startswith(PACKAGE_PREFIX):
        return link(full_name.removeprefix(PACKAGE_PREFIX))
    return f"`{full_name.removeprefix('.')}`"


def value_type(field: Descriptor) -> str:
    if "typeName" in field:
        return named_type(field["typeName"])
    return f"`{field['type'].removeprefix('TYPE_').lower()}`"


def is_map_entry(message: Descriptor) -> bool:
    """Whether the compiler made up this message to hold one key and value of a `map` field."""
    return bool(message.get("options", {}).get("mapEntry"))


def field_type(field: Descriptor, message: Descriptor) -> str:
    for nested in message.get("nestedType", []):
        full_name_ending = f".{message['name']}.{nested['name']}"
        if is_map_entry(nested) and field.get("typeName", "").endswith(full_name_ending):
            key, value = nested["field"]
            return f"map from {value_type(key)} to {value_type(value)}"
    if field["label"] == "LABEL_REPEATED":
        return f"repeated {value_type(field)}"
    if field.get("proto3Optional"):
        return f"optional {value_type(field)}"
    return value_type(field)


def service_blocks(service: Element) -> Iterator[str]:
    rows = []
    for method in service.children("method", SERVICE_METHODS):
        request = named_type(method.descriptor["inputType"])
        if method.descriptor.get("clientStreaming"):
            request = f"stream of {request}"
        response = named_type(method.descriptor["outputType"])
        if method.descriptor.get("serverStreaming"):
            response = f"stream of {response}"
        rows.append([f"`{method.name}`", request, response, method.comment])

    yield f"### {service.name}"
    yield service.comment
    yield table(["Call", "Request", "Response", "Description"], rows)


def message_blocks(message: Element, scope: str = "") -> Iterator[str]:
    """Describes a message and the types inside it. `scope` names the messages that enclose it."""
    fields = message.children("field", MESSAGE_FIELDS)
    rows = [
        [
            f"`{field.name}`",
            str(field.descriptor["number"]),
            field_type(field.descriptor, message.descriptor),
            field.comment,
        ]
        for field in fields
    ]

    yield f"### {scope}{message.name}"
    yield message.comment
    if rows:
        yield table(["Field", "Number", "Type", "Description"], rows)
    else:
        yield "This message has no fields."

    for index, oneof in enumerate(message.children("oneofDecl", MESSAGE_ONEOFS)):
        members = [field for field in fields if field.descriptor.get("oneofIndex") == index]
        # The compiler wraps each `optional` field in a oneof that the .proto file does not declare.
        if members[0].descriptor.get("proto3Optional"):
            continue
        names = ", ".join(f"`{member.name}`" for member in members)
        yield f"The oneof `{oneof.name}` holds one of {names}. {oneof.comment}".rstrip()

    inner_scope = f"{scope}{message.name}."
    for nested in message.children("nestedType", MESSAGE_NESTED_MESSAGES):
        if not is_map_entry(nested.descriptor):
            yield from message_blocks(nested, inner_scope)
    for enum in message.children("enumType", MESSAGE_ENUMS):
        yield from enum_blocks(enum, inner_scope)


def enum_blocks(enum: Element, scope: str = "") -> Iterator[str]:
    rows = [
        [f"`{value.name}`", str(value.descriptor["number"]), value.comment]
        for value in enum.children("value", ENUM_VALUES)
    ]
    yield f"### {scope}{enum.name}"
    yield enum.comment
    yield table(["Value", "Number", "Description"], rows)


def contents_row(file: Element) -> list[str]:
    """Lists a file's services, or its messages if it declares no service."""
    declarations = file.children("service", FILE_SERVICES)
    if not declarations:
        declarations = file.children("messageType", FILE_MESSAGES)
    links = ", ".join(link(declaration.name) for declaration in declarations)
    return [link(Path(file.name).name), links]


def page_blocks(files: list[Element]) -> Iterator[str]:
    """Yields the page's headings, paragraphs and tables, in order."""
    yield INTRODUCTION
    yield table(["File", "Declares"], [contents_row(file) for file in files])
    for file in files:
        yield f"## {Path(file.name).name}"
        yield f"The source is [`proto/{file.name}`](../proto/{file.name})."
        for service in file.children("service", FILE_SERVICES):
            yield from service_blocks(service)
        for message in file.children("messageType", FILE_MESSAGES):
            yield from message_blocks(message)
        for enum in file.children("enumType", FILE_ENUMS):
            yield from enum_blocks(enum)


def main() -> None:
    parser = argparse.ArgumentParser(description=f"Generate {PAGE} from the .proto files.")
    parser.add_argument(
        "--check", action="store_true", help="write nothing, and fail if the page is out of date"
    )
    arguments = parser.parse_args()

    generated = "\n\n".join(block for block in page_blocks(read_files()) if block) + "\n"
    page = ROOT / PAGE
    if not arguments.check:
        page.write_text(generated, encoding="utf-8")
        return

    current = page.read_text(encoding="utf-8") if page.exists() else ""
    if current != generated:
        difference = difflib.unified_diff(
            current.splitlines(keepends=True),
            generated.splitlines(keepends=True),
            fromfile=PAGE,
            tofile="generated",
        )
        sys.stderr.writelines(difference)
        sys.exit(f"{PAGE} is out of date. Run {COMMAND} to regenerate it.")


if __name__ == "__main__":
    main()

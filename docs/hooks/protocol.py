"""Write the reference of the RPCs from the protocol's own files and comments."""

import re
import shutil
import subprocess
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from google.protobuf import descriptor_pb2 as pb
from mkdocs.exceptions import PluginError

PROTOS = Path(__file__).resolve().parents[2] / "protos"
MARK = "<!-- the protocol -->"
PACKAGE = ".spsa_tuner.v1."

# The numbers by which a descriptor's source information addresses its parts.
FILE, MESSAGE = pb.FileDescriptorProto, pb.DescriptorProto
METHODS = pb.ServiceDescriptorProto.METHOD_FIELD_NUMBER
VALUES = pb.EnumDescriptorProto.VALUE_FIELD_NUMBER
ONEOFS = MESSAGE.ONEOF_DECL_FIELD_NUMBER


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace(MARK, "\n".join(reference())) if MARK in markdown else markdown


def compiled() -> list[pb.FileDescriptorProto]:
    """The files with their comments, the one that holds the service first."""
    buf = shutil.which("buf", path=sysconfig.get_path("scripts")) or shutil.which("buf")
    if buf is None:
        raise PluginError('buf is missing: run pip install ".[docs]"')
    command = [buf, "build", "--exclude-imports", "--output", "-"]
    image = subprocess.run(command, cwd=PROTOS, check=True, stdout=subprocess.PIPE).stdout
    return sorted(pb.FileDescriptorSet.FromString(image).file, key=lambda file: not file.service)


def reference() -> Iterator[str]:
    for file in compiled():
        comments = Comments(file)
        if file.service:
            yield f"## Conventions\n\n```text\n{comments.verbatim(FILE.SYNTAX_FIELD_NUMBER)}```\n"
        for i, service in enumerate(file.service):
            yield from calls(service, comments, FILE.SERVICE_FIELD_NUMBER, i)
        yield f"## Messages of {Path(file.name).name}\n"
        for i, message in enumerate(file.message_type):
            yield from fields(message, message.name, comments, FILE.MESSAGE_TYPE_FIELD_NUMBER, i)
        for i, enum in enumerate(file.enum_type):
            yield from values(enum, enum.name, comments, FILE.ENUM_TYPE_FIELD_NUMBER, i)


class Comments:
    def __init__(self, file: pb.FileDescriptorProto) -> None:
        self._by_path = {
            tuple(each.path): each.leading_comments + each.trailing_comments
            for each in file.source_code_info.location
        }

    def verbatim(self, *path: int) -> str:
        return re.sub(r"(?m)^ ", "", self._by_path.get(path, ""))

    def line(self, *path: int) -> str:
        """As one line of Markdown that stays text."""
        text = " ".join(self.verbatim(*path).split())
        return re.sub(r"[\\|*\[\]]", r"\\\g<0>", text).replace("<", "&lt;")


def calls(service: pb.ServiceDescriptorProto, comments: Comments, *path: int) -> Iterator[str]:
    yield f"## {service.name}\n\n{comments.line(*path)}\n"
    for i, call in enumerate(service.method):
        request = "a stream of " * call.client_streaming + link(call.input_type)
        reply = "a stream of " * call.server_streaming + link(call.output_type)
        yield f"### {call.name} {{ #rpc-{call.name} }}\n\n{comments.line(*path, METHODS, i)}\n"
        yield f"It takes {request}, and answers with {reply}.\n"


def fields(message: pb.DescriptorProto, name: str, comments: Comments, *path: int) -> Iterator[str]:
    yield f"### {name} {{ #{name} }}\n\n{comments.line(*path)}\n"
    yield (
        "| Field | JSON | Type | Meaning |\n| --- | --- | --- | --- |"
        if message.field
        else "It has no fields."
    )
    seen = set()  # groups of which one field may be set
    for i, field in enumerate(message.field):
        meaning = comments.line(*path, MESSAGE.FIELD_FIELD_NUMBER, i)
        if field.HasField("oneof_index") and not field.proto3_optional:
            group = field.oneof_index
            about = "" if group in seen else comments.line(*path, ONEOFS, group)
            meaning = f"One choice of `{message.oneof_decl[group].name}`. {about} {meaning}"
            seen.add(group)
        yield f"| `{field.name}` | `{field.json_name}` | {type_of(field, message)} | {meaning} |"
    yield ""
    for i, inner in enumerate(message.nested_type):
        if not inner.options.map_entry:
            inner_path = (*path, MESSAGE.NESTED_TYPE_FIELD_NUMBER, i)
            yield from fields(inner, f"{name}.{inner.name}", comments, *inner_path)
    for i, enum in enumerate(message.enum_type):
        yield from values(
            enum, f"{name}.{enum.name}", comments, *path, MESSAGE.ENUM_TYPE_FIELD_NUMBER, i
        )


def values(
    enum: pb.EnumDescriptorProto, name: str, comments: Comments, *path: int
) -> Iterator[str]:
    yield f"### {name} {{ #{name} }}\n\n{comments.line(*path)}\n"
    yield "| Value | Meaning |\n| --- | --- |"
    for i, value in enumerate(enum.value):
        yield f"| `{value.name}` | {comments.line(*path, VALUES, i)} |"
    yield ""


def type_of(field: pb.FieldDescriptorProto, message: pb.DescriptorProto) -> str:
    for entry in message.nested_type:
        if entry.options.map_entry and field.type_name.endswith(f".{entry.name}"):
            return "map from {} to {}".format(*(type_of(part, entry) for part in entry.field))
    plain = field.Type.Name(field.type).removeprefix("TYPE_").lower()
    label = (
        "repeated " if field.label == field.LABEL_REPEATED else "optional " * field.proto3_optional
    )
    return label + (link(field.type_name) if field.type_name else plain)


def link(type_name: str) -> str:
    name = type_name.removeprefix(PACKAGE)
    return f"[{name}](#{name})" if type_name.startswith(PACKAGE) else name.lstrip(".")

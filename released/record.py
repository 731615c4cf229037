#!/usr/bin/env python3
"""Records the C interface of an installed release: `released/record.py PREFIX`.

It rewrites headers.c and library.txt beside this file, which ci/promises holds later versions to.
It needs clang and binutils, and is run once for each release.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Node = dict[str, Any]

PREAMBLE = """\
/* What the last release's headers declare on 64-bit Linux. record.py wrote this file.
 * It compiles, with clang -fblocks, only against headers that still declare all of it. */
{includes}
#define KEPT(condition, name) _Static_assert(condition, name " has changed since the release")
#define VALUE(name, value) KEPT((unsigned long long)(name) == value##ull, #name)
#define TYPE(name, ...) KEPT(__builtin_types_compatible_p(__typeof__(name), __VA_ARGS__), #name)
#define LAYOUT(type, size, alignment) KEPT(sizeof(type) == size && _Alignof(type) == alignment, #type)
#define FIELD(type, field, offset, ...)                           \\
    KEPT(__builtin_offsetof(type, field) == offset, #type "." #field); \\
    TYPE(((type *)0)->field, __VA_ARGS__)
"""


def run(*command: str | Path, text: str = "") -> str:
    return subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True).stdout


class Headers:
    """Every header of an installation, as clang reads them."""

    def __init__(self, prefix: Path) -> None:
        self.root = prefix / "include"
        paths = sorted(str(path.relative_to(self.root)) for path in self.root.rglob("*.h"))
        names = (re.sub("^(kqueue|darwin)/", "", path) for path in paths)
        self.includes = "".join(f"#include <{name}>\n" for name in names)
        search = (f"-I{self.root / name}" for name in ("", "kqueue", "darwin"))
        self.compiler = ["clang", "-fblocks", *search, "-xc", "-"]

    def clang(self, *flags: str | Path, text: str = "") -> str:
        return run(*self.compiler, *flags, text=self.includes + text)

    def macros(self) -> dict[str, str]:
        """The text of each macro that these headers define, other than guards and helpers."""
        macros = {}
        is_ours = False
        for line in self.clang("-E", "-dD").splitlines():
            if marker := re.match(r'# \d+ "(.*)"', line):
                is_ours = marker[1].startswith(str(self.root))
            elif is_ours and (macro := re.match(r"#define (\w+)(.*)", line)):
                if not re.search("(_H|[^_]_)$", macro[1]):
                    macros[macro[1]] = macro[2]
        return macros

    def declarations(self) -> Iterator[Node]:
        tree = json.loads(self.clang("-fsyntax-only", "-Xclang", "-ast-dump=json"))
        file = ""
        for node in tree["inner"]:
            # The dump names a file only where it differs from the last one that it named.
            here = last_file(node["loc"], file)
            file = last_file(node, file)
            if here.startswith(str(self.root)) and not node.get("isImplicit"):
                yield node

    def evaluate(self, text: str) -> str:
        """Replaces each `{{expression}}` by its value."""
        pattern = r"\{\{(.*?)\}\}"
        expressions = re.findall(pattern, text)
        prints = "".join(f'printf("%llu ", (unsigned long long)({it}));' for it in expressions)
        with tempfile.TemporaryDirectory() as directory:
            program = Path(directory, "values")
            self.clang("-o", program, text=f"#include <stdio.h>\nint main(void) {{ {prints} }}")
            values = (int(word) for word in run(program).split())
        return re.sub(pattern, lambda _: str(signed(next(values))), text)


def last_file(tree: Any, file: str) -> str:
    if isinstance(tree, dict):
        file = tree.get("file", file)
        tree = [value for key, value in tree.items() if key != "includedFrom"]
    if isinstance(tree, list):
        for item in tree:
            file = last_file(item, file)
    return file


def signed(value: int) -> int:
    return value - 2**64 if value >= 2**63 else value


def value_of(name: str) -> str:
    return f"VALUE({name}, {{{{{name}}}}});"


def type_of(node: Node) -> str:
    text = node["type"]["qualType"].replace("struct __va_list_tag *", "va_list")
    return re.sub(r" ?(__attribute__\(\(\w+\)\)|_Nonnull|_Nullable)", "", text)


def layout_of(name: str, record: Node) -> Iterator[str]:
    yield f"LAYOUT({name}, {{{{sizeof({name})}}}}, {{{{_Alignof({name})}}}});"
    for field in record["inner"]:
        if field["kind"] == "FieldDecl":
            place = f"{name}, {field['name']}"
            yield f"FIELD({place}, {{{{__builtin_offsetof({place})}}}}, {type_of(field)});"


def facts(headers: Headers) -> Iterator[str]:
    nameless: Node | None = None
    constants: set[str] = set()
    for node in headers.declarations():
        kind, name = node["kind"], node.get("name")
        if kind == "EnumDecl":
            names = [it["name"] for it in node["inner"] if "name" in it]
            constants.update(names)
            yield from map(value_of, names)
        elif kind == "RecordDecl" and node.get("completeDefinition"):
            if name:
                yield from layout_of(f"{node['tagUsed']} {name}", node)
            else:
                nameless = node
        elif kind == "TypedefDecl" and nameless:
            yield from layout_of(node["name"], nameless)
            nameless = None
        elif kind in ("TypedefDecl", "FunctionDecl", "VarDecl"):
            yield f"TYPE({name}, {type_of(node)});"
    for name, text in headers.macros().items():
        # A number must go on working in `#if`. Of most other macros, only the name is recorded.
        condition = f"!defined {name}"
        if re.fullmatch(r" \(?[-~]?\d\w*\)?| INT\d+_MIN", text):
            condition += f" || {name} !={text}"
            constants.add(name)
        elif text.strip(" ()") in constants:
            yield value_of(name)
        yield f"#if {condition}\n#error {name} has changed since the release\n#endif"


def main() -> None:
    if len(sys.argv) != 2 or not Path(sys.argv[1], "include/trainshed.h").is_file():
        sys.exit("Usage: released/record.py PREFIX, where Trainshed is installed")
    prefix, here = Path(sys.argv[1]).resolve(), Path(__file__).resolve().parent
    headers = Headers(prefix)
    body = headers.evaluate("\n".join(facts(headers)))
    library = run(here / "describe-library", prefix)
    (here / "headers.c").write_text(f"{PREAMBLE.format(includes=headers.includes)}\n{body}\n")
    (here / "library.txt").write_text(library)


if __name__ == "__main__":
    main()

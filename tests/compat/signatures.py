"""Fails if a promised signature of a release differs from today's.

Usage: signatures.py [--added] RELEASED TODAY

Each argument is a folder with the rustdoc JSON of both libraries. Every public function, field, variant, constant and
trait implementation becomes one line of text, and each line of the release must still be there today. With `--added`,
the lines that are new today are printed too.

A type is written by its public path, so it may move inside the crate. A type with no promised path, such as the target
of `Offramp`'s `Deref`, is written as `?Name`. Its members are compared too, if a promised signature leads to it.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = Any
# A definition is identified by its private path, which is the same in the JSON of both libraries.
Definition = tuple[str, ...]

LIBRARIES = ["offramp", "offramp_local"]
UNPROMISED = "offramp::unstable"
# Programs on stable Rust cannot name these traits.
NIGHTLY_TRAITS = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}


class Library:
    def __init__(self, file: Path) -> None:
        self.json = json.loads(file.read_text())

    def item(self, number: int) -> Json:
        return self.json["index"].get(str(number))

    def definition(self, number: int) -> Definition:
        entry = self.json["paths"][str(number)]
        return (*entry["path"], entry["kind"])

    def exports(self, module: Json, prefix: str) -> Iterator[tuple[str, int]]:
        """Yields each promised path below the module, with the number of the item that it leads to."""
        for item in map(self.item, module["inner"]["module"]["items"]):
            if item["visibility"] != "public":
                continue
            use = item["inner"].get("use")
            number = use["id"] if use else item["id"]
            target = self.item(number)
            if use and use["is_glob"]:
                yield from self.exports(target, prefix)
                continue
            path = f"{prefix}::{(use or item)['name']}"
            if path == UNPROMISED:
                continue
            if target and "module" in target["inner"]:
                yield from self.exports(target, path)
            else:
                yield path, number


class Api:
    """The promised items of one commit. Today's types take their names from `released`, where it has the same path."""

    def __init__(self, folder: Path, released: "Api | None" = None) -> None:
        self.items: dict[Definition, tuple[Library, Json]] = {}
        self.paths: dict[str, Definition] = {}
        for name in LIBRARIES:
            library = Library(folder / f"{name}.json")
            for item in library.json["index"].values():
                if item["crate_id"] == 0 and str(item["id"]) in library.json["paths"]:
                    self.items[library.definition(item["id"])] = library, item
            for path, number in library.exports(library.item(library.json["root"]), name):
                self.paths[f"{path} ({library.definition(number)[-1]})"] = library.definition(number)
        self.names: dict[Definition, str] = {}
        for path, definition in sorted(self.paths.items()):
            if released is None:
                self.names.setdefault(definition, path.split()[0])
            elif path in released.paths:
                self.names.setdefault(definition, released.names[released.paths[path]])

    def name(self, definition: Definition) -> str:
        if definition[0] not in LIBRARIES:
            return "::".join(definition[:-1])
        return self.names.get(definition, f"?{definition[-2]}")

    def lines(self) -> set[str]:
        lines = {f"{path} is {self.name(definition)}" for path, definition in self.paths.items()}
        reached = set(self.paths.values())
        pending = list(reached)
        found = []
        while pending:
            definition = pending.pop()
            if definition not in self.items:
                continue
            for line, mentioned, required in self.describe(definition):
                found.append((line, required))
                pending.extend(mentioned - reached)
                reached |= mentioned
        return lines | {line for line, required in found if required <= reached}

    def describe(self, definition: Definition) -> Iterator[tuple[str, set[Definition], set[Definition]]]:
        """Yields each line, with the types that it leads to and the types that a program needs in order to use it."""
        library, item = self.items[definition]
        name = self.name(definition)
        writer = Writer(self, library, {"Self": name})
        for line in writer.item(name, item):
            yield line, writer.take_mentioned(), set()
        for block in writer.implementations(item):
            header = writer.header(block)
            required = writer.take_mentioned()
            if block["trait"]:
                yield header, set(), required
            for member in map(library.item, block["items"]):
                if "assoc_type" in member["inner"] or member["visibility"] == "public":
                    for line in writer.item(f"{header}: {member['name']}", member):
                        yield line, writer.take_mentioned(), required
        for field, (owner, declaration) in self.fields(definition).items():
            writer = Writer(self, owner, {"Self": name})
            yield f"{name}.{field}: {writer.type(declaration)}", writer.take_mentioned(), set()

    def fields(self, definition: Definition) -> dict[str, tuple[Library, Json]]:
        """Returns the public fields of a struct, including those that a program reaches through `Deref`."""
        if definition not in self.items or definition[-1] != "struct":
            return {}
        library, item = self.items[definition]
        writer = Writer(self, library, {})
        fields = {}
        for block in writer.implementations(item):
            if block["trait"] and library.definition(block["trait"]["id"])[-2] == "Deref":
                members = (library.item(number)["inner"] for number in block["items"])
                target = next(member["assoc_type"]["type"] for member in members if "assoc_type" in member)
                if "resolved_path" in target:
                    fields = self.fields(library.definition(target["resolved_path"]["id"]))
        for field in writer.fields(item["inner"]["struct"]["kind"]):
            if field["visibility"] == "public":
                fields[field["name"]] = library, field["inner"]["struct_field"]
        return fields


class Writer:
    """Writes one library's signatures as text, and remembers which of Offramp's types they mention."""

    def __init__(self, api: Api, library: Library, bindings: dict[str, str]) -> None:
        self.api = api
        self.library = library
        # These are the types that `Self` and the parameters of an alias stand for.
        self.bindings = bindings
        self.mentioned: set[Definition] = set()

    def take_mentioned(self) -> set[Definition]:
        mentioned, self.mentioned = self.mentioned, set()
        return mentioned

    def implementations(self, item: Json) -> Iterator[Json]:
        _, inner = variant(item["inner"])
        for number in inner.get("impls", []):
            block = self.library.item(number)["inner"]["impl"]
            is_nightly = block["trait"] and self.library.definition(block["trait"]["id"])[-2] in NIGHTLY_TRAITS
            if not (block["blanket_impl"] or block["is_negative"] or is_nightly):
                yield block

    def header(self, block: Json) -> str:
        self.bindings["Self"] = self.type(block["for"])
        trait = f"{self.path(block['trait'])} for " if block["trait"] else ""
        return f"impl{self.generics(block['generics'])} {trait}{self.bindings['Self']}"

    def fields(self, shape: Json) -> list[Json]:
        kind, inner = variant(shape)
        numbers = [] if inner is None else inner if kind == "tuple" else inner["fields"]
        return [self.library.item(number) for number in numbers]

    def item(self, name: str, item: Json) -> Iterator[str]:
        kind, inner = variant(item["inner"])
        is_exhaustive = "non_exhaustive" not in item["attrs"]
        head = f"{kind} {name}{self.generics(inner['generics'])}" if "generics" in inner else f"{kind} {name}"
        match kind:
            case "function":
                yield f"{head}{self.function(inner)}"
            case "constant" | "static" | "assoc_const" | "type_alias" | "assoc_type":
                yield f"{head} = {self.type(inner['type']) if inner['type'] else '_'}"
            case "struct":
                yield head
                fields = self.fields(inner["kind"])
                if is_exhaustive and all(field["visibility"] == "public" for field in fields):
                    yield f"{head} has only {sorted(field['name'] for field in fields)}"
            case "enum":
                yield head
                variants = [self.library.item(number) for number in inner["variants"]]
                if is_exhaustive:
                    yield f"{head} has only {[it['name'] for it in variants]}"
                for it in variants:
                    fields = self.fields(it["inner"]["variant"]["kind"])
                    written = sorted(f"{one['name']}: {self.type(one['inner']['struct_field'])}" for one in fields)
                    yield f"{name}::{it['name']}({', '.join(written)})"
            case "trait":
                yield f"{head}: {self.bounds(inner['bounds'])}"
                for member in map(self.library.item, inner["items"]):
                    yield from self.item(f"{name}::{member['name']}", member)
            case _:
                raise NotImplementedError(f"{name} is a {kind}, which this script cannot compare yet.")

    def function(self, function: Json) -> str:
        marks = "".join(f" {mark}" for mark in ["async", "const", "unsafe"] if function["header"][f"is_{mark}"])
        inputs = [("self: " if name == "self" else "") + self.type(it) for name, it in function["sig"]["inputs"]]
        return self.call(inputs, function["sig"]["output"]) + marks

    def call(self, inputs: list[str], output: Json) -> str:
        return f"({', '.join(inputs)})" + (f" -> {self.type(output)}" if output else "")

    def generics(self, generics: Json) -> str:
        parts = []
        for parameter in generics["params"]:
            kind, inner = variant(parameter["kind"])
            if kind == "lifetime":
                parts.append(" + ".join([parameter["name"], *inner["outlives"]]))
            elif kind == "const":
                parts.append(f"const {parameter['name']}: {self.type(inner['type'])}")
            elif not inner["is_synthetic"]:
                default = f" = {self.type(inner['default'])}" if inner["default"] else ""
                parts.append(f"{parameter['name']}: {self.bounds(inner['bounds'])}{default}")
        for predicate in generics["where_predicates"]:
            kind, inner = variant(predicate)
            is_bound = kind == "bound_predicate"
            parts.append(f"{self.type(inner['type'])}: {self.bounds(inner['bounds'])}" if is_bound else str(inner))
        return f"<{', '.join(parts)}>" if parts else ""

    def bounds(self, bounds: list[Json]) -> str:
        written = []
        for kind, inner in map(variant, bounds):
            if kind == "trait_bound":
                written.append(("?" if inner["modifier"] == "maybe" else "") + self.path(inner["trait"]))
            else:
                written.append(str(inner))
        return " + ".join(sorted(written))

    def path(self, path: Json) -> str:
        definition = self.library.definition(path["id"])
        if definition[-1] == "type_alias" and definition in self.api.items:
            return self.expand(definition, path["args"])
        if definition[0] in LIBRARIES:
            self.mentioned.add(definition)
        return self.api.name(definition) + self.arguments(path["args"])

    def expand(self, definition: Definition, arguments: Json) -> str:
        """Writes the type that one of Offramp's aliases stands for, since a program cannot tell the two apart."""
        library, item = self.api.items[definition]
        alias = item["inner"]["type_alias"]
        given = [it["type"] for it in arguments["angle_bracketed"]["args"] if "type" in it] if arguments else []
        writer = Writer(self.api, library, {})
        for parameter in alias["generics"]["params"]:
            if "type" in parameter["kind"]:
                default = parameter["kind"]["type"]["default"]
                writer.bindings[parameter["name"]] = self.type(given.pop(0)) if given else writer.type(default)
        written = writer.type(alias["type"])
        self.mentioned |= writer.mentioned
        return written

    def arguments(self, arguments: Json) -> str:
        if not arguments:
            return ""
        kind, inner = variant(arguments)
        if kind == "parenthesized":
            return self.call([self.type(it) for it in inner["inputs"]], inner["output"])
        parts = [self.type(it) if sort == "type" else str(it) for sort, it in map(variant, inner["args"])]
        for constraint in inner["constraints"]:
            sort, it = variant(constraint["binding"])
            parts.append(f"{constraint['name']} = {self.type(it['type']) if sort == 'equality' else self.bounds(it)}")
        return f"<{', '.join(parts)}>" if parts else ""

    def type(self, declaration: Json) -> str:
        kind, inner = variant(declaration)
        match kind:
            case "resolved_path":
                return self.path(inner)
            case "generic" | "primitive":
                return self.bindings.get(inner, str(inner))
            case "borrowed_ref":
                lifetime = f"{inner['lifetime']} " if inner["lifetime"] else ""
                return f"&{lifetime}{'mut ' if inner['is_mutable'] else ''}{self.type(inner['type'])}"
            case "tuple":
                return f"({', '.join(map(self.type, inner))})"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "impl_trait":
                return f"impl {self.bounds(inner)}"
            case "dyn_trait":
                traits = sorted(self.path(it["trait"]) for it in inner["traits"])
                return f"dyn {' + '.join(filter(None, [*traits, inner['lifetime']]))}"
            case "function_pointer":
                return f"fn{self.function(inner)}"
            case "qualified_path":
                return f"{self.type(inner['self_type'])}::{inner['name']}{self.arguments(inner['args'])}"
        raise NotImplementedError(f"A signature has a {kind}, which this script cannot compare yet.")


def variant(value: Json) -> tuple[str, Json]:
    """Splits one of rustdoc's enums into the name of its variant and its contents."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def main() -> int:
    *options, released_folder, todays_folder = sys.argv[1:]
    released = Api(Path(released_folder))
    before = released.lines()
    after = Api(Path(todays_folder), released).lines()
    for line in sorted(before - after):
        print(f"- {line}")
    if "--added" in options:
        for line in sorted(after - before):
            print(f"+ {line}")
    print(f"{len(before - after)} of {len(before)} promised signatures are changed or gone.")
    return 1 if before - after else 0


if __name__ == "__main__":
    sys.exit(main())

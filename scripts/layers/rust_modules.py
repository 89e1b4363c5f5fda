"""Reads which modules of a Rust crate name each other, following imports and re-exports.

Code under `#[cfg(test)]` is left out. A method call names no module, and so is not seen.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

# A module's path from the crate's root, or a path as the source writes it.
Name = tuple[str, ...]

UNREAD = r"""//[^\n]*|/\*.*?\*/|b?r(\#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.[^']*|[^'\\])'"""
TOKEN = re.compile(rf"{UNREAD}|(?P<code>\w+|::|\S)", re.DOTALL)
DEFINERS = {"struct", "enum", "union", "trait", "type", "fn", "const", "static"}
TEST_ONLY = ["#", "[", "cfg", "(", "test", ")", "]"]
DEPTH = {"{": 1, "(": 1, "[": 1, "}": -1, ")": -1, "]": -1}


@dataclass
class Module:
    defined: set[str] = field(default_factory=set)
    # One name may be imported several times, under different `cfg`s or in different functions.
    imports: dict[str, list[Name]] = field(default_factory=dict)
    globs: list[Name] = field(default_factory=list)
    paths: set[Name] = field(default_factory=set)


def tokens_of(file: Path) -> list[str]:
    return [match["code"] for match in TOKEN.finditer(file.read_text()) if match["code"]]


def end_of_item(tokens: list[str], at: int) -> int:
    """Just past the item, field or statement that starts at `at`."""
    depth, is_item = 0, False
    for end in range(at, len(tokens)):
        token = tokens[end]
        depth += DEPTH.get(token, 0)
        is_item |= depth == 0 and (token in DEFINERS or token == "impl")
        if depth < 0:
            return end
        if depth == 0 and (token in (";", "}") or (token == "," and not is_item)):
            return end + 1
    return len(tokens)


def use_tree(tokens: list[str]) -> Iterator[tuple[Name, str]]:
    """Each path of a `use`, and the name that it binds: `*` for a glob."""
    prefixes: list[Name] = [()]
    path: Name = ()
    bound = ""
    for before, token in zip(["", *tokens], [*tokens, ","], strict=True):
        if token == "{":
            prefixes.append(path)
            bound = ""
        elif token in (",", "}"):
            if bound:
                yield path, bound
            if token == "}":
                prefixes.pop()
            path, bound = prefixes[-1], ""
        elif before == "as" or token == "*":
            bound = token
        elif token == "self" and path:
            bound = path[-1]
        elif token not in ("::", "as"):
            path, bound = (*path, token), token


class Crate:
    def __init__(self, source: Path) -> None:
        self.source = source
        self.modules: dict[Name, Module] = {}
        self._read((), tokens_of(source / "lib.rs"))

    def _read(self, name: Name, tokens: list[str]) -> None:
        module = self.modules[name] = Module()
        at = depth = 0
        while at < len(tokens):
            token, end = tokens[at], at + 1
            if tokens[at : at + len(TEST_ONLY)] == TEST_ONLY:
                end = end_of_item(tokens, at + len(TEST_ONLY))
            elif token == "mod":
                end = end_of_item(tokens, at)
                child = (*name, tokens[at + 1])
                is_inline = tokens[at + 2] == "{"
                self._read(child, tokens[at + 3 : end - 1] if is_inline else self._file(child))
            elif token == "use" and tokens[end] != "<":
                end = tokens.index(";", at)
                for path, bound in use_tree(tokens[at + 1 : end]):
                    module.paths.add(path)
                    paths = module.globs if bound == "*" else module.imports.setdefault(bound, [])
                    paths.append(path)
            elif token in DEFINERS and depth == 0 and tokens[at - 1] != "'":
                module.defined.add(tokens[end])
            elif token.isidentifier() and tokens[at - 1] != "::":
                while tokens[end : end + 1] == ["::"] and tokens[end + 1].isidentifier():
                    end += 2
                # A lone word in lower case may well be a variable, unless it is called.
                is_call = tokens[end : end + 1] == ["("] and tokens[at - 1] not in (".", "fn")
                if end > at + 1 or token[0].isupper() or is_call:
                    module.paths.add(tuple(tokens[at:end:2]))
            else:
                depth += DEPTH.get(token, 0)
            at = end

    def _file(self, name: Name) -> list[str]:
        folder = self.source.joinpath(*name)
        flat = folder.with_suffix(".rs")
        return tokens_of(flat if flat.exists() else folder / "mod.rs")

    def uses(self) -> Iterator[tuple[Name, Name, Name]]:
        """A module, a module that it uses, and the path by which it does."""
        for name, module in self.modules.items():
            # Its beginnings too, since a macro may define the thing that a path ends in.
            starts = {it[:n] for it in module.paths for n in range(1, len(it))}
            for path in sorted(module.paths) + sorted(starts):
                for route in self._routes(name, path, frozenset()):
                    yield from ((name, used, path) for used in route if used in self.modules)

    def _routes(self, scope: Name, path: Name, open_: frozenset[Name]) -> Iterator[list[Name]]:
        """The modules that `path` leads through from `scope`, ending with the thing it names."""
        if not path or scope not in self.modules:
            yield [scope]
            return
        for start in self._look_up(scope, path[0], open_):
            yield from (start + rest for rest in self._routes(start[-1], path[1:], open_))

    def _look_up(self, scope: Name, word: str, open_: frozenset[Name]) -> Iterator[list[Name]]:
        """`open_` holds the look-ups under way, since imports can refer to each other."""
        module, own = self.modules[scope], (*scope, word)
        keywords = {"crate": (), "self": scope, "super": scope[:-1]}
        if word in keywords:
            yield [keywords[word]]
        elif own in self.modules or word in module.defined:
            yield [own]
        elif own not in open_:
            paths = module.imports.get(word) or [(*glob, word) for glob in module.globs]
            for path in paths:
                yield from self._routes(scope, path, open_ | {own})

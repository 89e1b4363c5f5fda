"""The check finds what it should in small crates, and nothing else."""

import tempfile
import unittest
from collections.abc import Sequence
from pathlib import Path

from layers import MESH_LAYERS, faults


class Layers(unittest.TestCase):
    def check(self, layers: Sequence[set[str]] = (), **files: str) -> list[str]:
        """Each fault, without its places. `a__b` is the file `a/b.rs`."""
        source = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for name, text in files.items():
            file = source / f"{name.replace('__', '/')}.rs"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text)
        return [fault.split(": ")[0] for fault in faults(source, layers)]

    def check_pair(self, b: str) -> list[str]:
        """`a` uses `b`, whose source is given."""
        lib = "mod a; mod b; pub use a::{A, A as Renamed, make}; pub struct Root;"
        return self.check(lib=lib, a="use crate::b::B; pub struct A; pub fn make() {}", b=b)

    def test_every_way_to_name_a_sibling_closes_a_circle(self) -> None:
        for b in [
            "use crate::a::A;",
            "use super::a::{self as other};",
            "use crate::{Root, a::{A}};",
            "use crate::A;",
            "use crate::Renamed;",
            "use crate::a::*;",
            "use super::*; fn f(_: A) {}",
            "use super::*; fn f() { make() }",
            "struct B { a: Vec<crate::A> }",
            "fn f<'x>(_: &'x str) { let _ = ('\"', \"//\"); crate::make::<u8>() }",
            "mod inner { use super::super::A; }",
            "#[cfg(test)] use std::{fmt, io}; use crate::A;",
            "struct B { #[cfg(test)] n: u8, a: crate::A }",
        ]:
            with self.subTest(b):
                self.assertEqual(self.check_pair(b), ["a circle of a, b"])

    def test_comments_strings_tests_and_other_crates_do_not(self) -> None:
        for b in [
            "/// [`A`](crate::A)\n/* crate::A */ struct B;",
            'const B: [&str; 2] = ["crate::A", r#"" crate::A"#];',
            "#[cfg(test)] mod tests { use crate::A; }",
            "#[cfg(test)] fn f<X, Y>() -> crate::A { crate::A }",
            "use other::a::A; fn f(_: A) {}",
            "use super::*; fn f(a: Root) { a.make() }",
        ]:
            with self.subTest(b):
                self.assertEqual(self.check_pair(b), [])

    def test_a_long_circle_is_found_below_the_top_through_the_parents_imports(self) -> None:
        found = self.check(
            lib="mod p;",
            p__mod="mod a; mod b; mod c; use self::a::A; pub use c::*;",
            p__a="use super::b::B; pub struct A;",
            p__b="use super::C; pub struct B;",
            p__c="use super::A; pub struct C;",
        )
        self.assertEqual(found, ["a circle of p::a, p::b, p::c"])

    def test_a_parent_and_its_child_may_see_each_other(self) -> None:
        found = self.check(
            lib="mod p;",
            p="mod child; use child::Child; pub struct Parent;",
            p__child="use super::Parent; pub struct Child;",
        )
        self.assertEqual(found, [])

    def test_a_module_uses_only_its_own_layer_and_those_below(self) -> None:
        found = self.check(
            MESH_LAYERS,
            lib="mod path; mod floor; mod presence; mod router; mod extra; pub use router::Mesh;",
            path="use crate::Mesh;",
            floor="use crate::{path, presence};",
            presence="",
            router="pub struct Mesh;",
            extra="",
        )
        self.assertEqual(found, ["path stands below router", "extra is in no layer"])

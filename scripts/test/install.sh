# Installs the command, and runs the README's Rust from another crate, as a newcomer would. The git
# URL gives the last commit. The builds share the tests' dependencies, and do not optimise our own
# crates, since each of the three compiles them anew.
need_rust
need_commands git:git
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR=$TARGET CARGO_INCREMENTAL=0
quick=(--config=profile.dev.package.talkaround-{core,mcptt,media,mesh,sim,wire}.opt-level=0)

install_from() {
  cargo install --quiet --locked --debug "${quick[@]}" --force --root "$scratch" "$@"
  "$scratch/bin/talkaround" group new fire-1 --out "$scratch/group.toml" --force
}
install_from --path rust/cli

git rev-parse --verify --quiet HEAD >/dev/null || skip "this is not a git checkout"
url=file://${ROOT// /%20}
install_from --git "$url" talkaround-cli

mkdir -p "$scratch/app/src"
sed -n '/^```rust$/,/^```$/p' README.md | sed '/^```/d' >"$scratch/app/src/main.rs"
cp Cargo.lock "$scratch/app"
cat >"$scratch/app/Cargo.toml" <<END
[package]
name = "newcomer"
edition = "2024"

[dependencies]
talkaround = { git = "$url" }

$(sed -n '/^\[profile\.dev/,/^$/p' Cargo.toml)
END
cargo run --quiet "${quick[@]}" --manifest-path "$scratch/app/Cargo.toml" | grep 'bob hears alice'

# Lints and tests every crate, and checks the order of their modules.
need_rust_linters
need_commands tmux:tmux python3:python3
cargo fmt --all --check
python3 -B -m unittest discover --start-directory scripts/layers
python3 -B scripts/layers/layers.py
cargo clippy --locked --workspace --all-targets -- -D warnings
cargo_workspace clippy --all-targets -- -D warnings
RUSTDOCFLAGS="-D warnings" cargo_workspace doc --no-deps
cargo_workspace test --no-fail-fast "$@"

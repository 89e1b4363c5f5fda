# Emergencies and alerts in generated incidents. Options go to the benchmark: ./dev bench incidents --count 300
need_rust
cargo run --locked --release -p talkaround-sim --bin incidents -- "$@"

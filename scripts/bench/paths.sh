# Empty, slow and hidden links in the simulator. Options go to the benchmark, as with `floor`.
need_rust
cargo run --locked --release -p talkaround-sim --bin bench -- paths "$@"

# The command line of the released version, built from git history.

RELEASED_COMMIT=e4bcb94

# Sets $TALKAROUND_RELEASED, and builds that program unless an earlier run has.
need_released_program() {
  local folder=$TARGET/released/$RELEASED_COMMIT
  export TALKAROUND_RELEASED=$folder/talkaround
  [ ! -x "$TALKAROUND_RELEASED" ] || return 0

  need_commands git:git
  git cat-file -e "$RELEASED_COMMIT^{commit}" 2>/dev/null ||
    fail "this checkout's history lacks the released commit $RELEASED_COMMIT;" \
      "run \`git fetch --unshallow\` or use a full clone, then try again"
  say "building the command line of commit $RELEASED_COMMIT, once, in $folder"
  rm -rf "$folder"
  mkdir -p "$folder/source" "$folder/target/debug"
  # Files dated now are newer than any earlier build, so cargo takes none of ours for theirs.
  git archive "$RELEASED_COMMIT" | tar -x -m -C "$folder/source"
  copy_dependency_builds "$folder/target/debug"
  # The choice of `need_program`, for which the copies were built.
  (cd "$folder/source" && cargo_workspace build --test cli --target-dir "$folder/target")
  mv "$folder/target/debug/talkaround" "$TALKAROUND_RELEASED"
  rm -rf "$folder/source" "$folder/target"
}

# Cargo gives both versions' crates the same file names, so they cannot share a target folder.
# Other people's crates are copied instead, and cargo builds again those that do not fit.
copy_dependency_builds() {
  [ -d "$TARGET/debug/deps" ] || return 0
  (cd "$TARGET/debug" && tar -c --format=posix --exclude '*talkaround*' .fingerprint build deps/*.d deps/lib*) |
    tar -x -C "$1"
}

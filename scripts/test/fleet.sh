# Nodes of the released version and of this checkout work together, over loopback.
source scripts/released.sh
need_program
need_released_program
python -m unittest discover --verbose --start-directory scripts/fleet "$@"

"""``python -m jcrs_command``."""

from jcrs_command.app import main

main()

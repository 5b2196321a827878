"""``python -m jcrs_command``."""

from jcrs_command.entry import main

main()

"""What the command, the report and the simulator share when they write for people."""

"""What long native work needs: compiling, the deadline and Ctrl-C."""

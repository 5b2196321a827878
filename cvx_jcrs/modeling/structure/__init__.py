"""What the coefficients say of a program's shape: kinds of rows, parallel rows, and graphs."""

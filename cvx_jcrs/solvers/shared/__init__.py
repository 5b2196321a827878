"""One solve of a model that every MPI rank has stated in full."""

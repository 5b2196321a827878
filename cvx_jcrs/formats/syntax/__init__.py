"""JSON and XML as trees that know their line numbers, for the formats built on them."""

"""Large meshes, bounded from outside the radios' region by cuts that every schedule obeys."""

"""Array geometry, element patterns, weights and quantisation."""

"""From a case and its mesh to a `Model`, the sum of its terms."""

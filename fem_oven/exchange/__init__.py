"""Models for other programs: CalculiX decks and FMUs."""

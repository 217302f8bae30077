"""One module per R package: its controls, its loop, its way of counting and its result fields."""

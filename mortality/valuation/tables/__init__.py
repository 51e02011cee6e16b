"""Read books and yield curves. A book is personal data, so no message here quotes a cell."""

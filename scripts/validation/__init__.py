"""The sections of docs/validation.md. Each has a `TITLE`, and `section(checks)` for its text."""

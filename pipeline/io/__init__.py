"""Files: users' tables, downloads, and the stages' own."""

"""Result files: writing each format, reading them back, and holding them against a replay."""

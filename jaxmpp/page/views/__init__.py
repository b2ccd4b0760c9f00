"""Draws a session with NiceGUI. Every name from a file is set as text, and never as HTML."""

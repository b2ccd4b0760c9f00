"""The engine on scenarios that share their early decisions: all lanes together are one program."""

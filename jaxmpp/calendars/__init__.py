"""The kinds of period label, each with its order and its check for gaps. `periods` chooses among them."""

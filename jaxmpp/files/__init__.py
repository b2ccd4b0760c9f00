"""Reading text and writing files safely, whatever they hold."""
